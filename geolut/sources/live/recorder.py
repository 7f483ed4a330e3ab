"""Records a live source. The files are made at the first block, so a radio that fails to open leaves none."""

from pathlib import Path

from geolut.errors import GeolutError
from geolut.sources.sigmf_writer import SATELLITE_KEY, SigmfWriter, require_writable
from geolut.stream import Block


class Recorder:
    def __init__(self, path: Path, sample_format: str, overwrite: bool) -> None:
        self._path, self._format, self._overwrite = path, sample_format, overwrite
        self.writer: SigmfWriter | None = None
        require_writable(path, overwrite)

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
