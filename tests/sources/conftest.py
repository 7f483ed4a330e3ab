import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def bench_module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    headers = ["g++", "-E", "-x", "c++", "-include", "SoapySDR/Version.h", "-"]
    if not shutil.which("g++") or subprocess.run(headers, input=b"", capture_output=True).returncode:
        pytest.skip("building the test driver needs g++ and libsoapysdr-dev")
    source = Path(__file__).with_name("radios") / "bench_radio.cpp"
    command = ["g++", "-std=c++14", "-shared", "-fPIC", source, "-o", folder / "libbench.so", "-lSoapySDR"]
    subprocess.run(command, check=True)
    return folder


@pytest.fixture
def bench(bench_module, monkeypatch):
    """Makes our own driver, `driver=bench`, the one that SoapySDR finds in any process started from now."""
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(bench_module))
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(bench_module))
