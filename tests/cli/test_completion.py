"""`stream-lrs completion`, in the real shells."""

import shutil
import subprocess

import pytest
from command import run


def script_for(shell, folder):
    (path := folder / "script").write_bytes(run("completion", shell).stdout)
    return path


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("mon", "monitor"), ("monitor --full", "--full-entropy"), ("assess capt", "capture.bin")],
)
def test_bash_completes_commands_flags_and_files(tmp_path, typed, offered):
    (tmp_path / "capture.bin").touch()
    program = (
        f"source {script_for('bash', tmp_path)}; COMP_WORDS=(stream-lrs {typed}); "
        f'COMP_CWORD={len(typed.split())}; _shtab_stream_lrs; echo "${{COMPREPLY[@]}}"'
    )
    result = subprocess.run(["bash", "-c", program], capture_output=True, cwd=tmp_path, text=True)
    assert result.stdout.split() == [offered]


@pytest.mark.skipif(not shutil.which("zsh"), reason="zsh is not installed")
def test_zsh_accepts_its_script(tmp_path):
    script = script_for("zsh", tmp_path)
    assert "--full-entropy" in script.read_text()
    assert subprocess.run(["zsh", "-n", script]).returncode == 0
