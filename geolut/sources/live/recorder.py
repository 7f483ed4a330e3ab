"""Records a live source. The files are made at the first block, so a radio that fails to open leaves none."""

from pathlib import Path

from geolut.errors import GeolutError, InputError
from geolut.sources.sigmf_writer import SATELLITE_KEY, SigmfWriter, recording_paths
from geolut.stream import Block


class Recorder:
    def __init__(self, path: Path, sample_format: str, overwrite: bool) -> None:
        self._path, self._format, self._overwrite = path, sample_format, overwrite
        self.writer: SigmfWriter | None = None
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist; create it, or choose another")
        taken = [file for file in recording_paths(path) if file.exists()]
        if taken and not overwrite:
            raise InputError(f"{taken[0]} exists; choose another name, or replace it with --force")

    def write(self, block: Block, simulated: bool, satellite: str | None = None) -> None:
        if self.writer is None:
            extra = {SATELLITE_KEY: satellite} if satellite else None
            self.writer = SigmfWriter(
                self._path, self._format, simulated=simulated, extra=extra, overwrite=self._overwrite
            )
        try:
            self.writer.write(block)
        except OSError as error:
            raise GeolutError(
                f"cannot write {self.writer.data_path} ({error.strerror}); what was recorded so far is kept"
            ) from None

    def close(self) -> None:
        if self.writer is not None:
            self.writer.close()
