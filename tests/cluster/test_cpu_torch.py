"""Against folders of stub wheels, with pip kept away from every index."""

import importlib.util
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "cluster" / "cpu_torch.py"


def stub_wheel(folder, version, needs):
    (folder / "torch").mkdir(parents=True)
    name, info = f"torch-{version}-py3-none-any.whl", f"torch-{version}.dist-info"
    with zipfile.ZipFile(folder / "torch" / name, "w") as wheel:
        fields = f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\nRequires-Dist: {needs}\n"
        wheel.writestr(f"{info}/METADATA", fields)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    (folder / "torch" / "index.html").write_text(f'<a href="{name}">{name}</a>')
    return folder.as_uri()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has CUDA by default")
@pytest.mark.parametrize(("needs", "taken"), [("nvidia-cudnn-cu13", True), ("filelock", False)])
def test_the_cpu_index_is_used_only_in_place_of_cuda(tmp_path, monkeypatch, needs, taken):
    spec = importlib.util.spec_from_file_location("cpu_torch", SCRIPT)
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    (tmp_path / "lock").write_text("numpy==2.0\ntorch==9.0\n")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python"]
    monkeypatch.setattr(script, "_INSTALL", [*pip, *script._INSTALL[3:]])
    monkeypatch.setattr(script, "_LOCK", tmp_path / "lock")
    monkeypatch.setattr(script, "CPU_INDEX", stub_wheel(tmp_path / "cpu", "9.0+cpu", "filelock"))
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_INDEX_URL", stub_wheel(tmp_path / "usual", "9.0", needs))
    script.main()
    installed = [path.name for path in tmp_path.glob("venv/lib/*/site-packages/torch-*")]
    assert installed == ["torch-9.0+cpu.dist-info"] * taken
