"""A kernel's last bits must not depend on which other kernels a process met first."""

import re

from xvafarm_models.numerics import disk_cache
from xvafarm_models.numerics.compiled import kernel


def test_a_kernel_shares_no_function_with_another(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_root", lambda: tmp_path)

    @kernel
    def countdown(n):  # Recursive, so that it cannot melt into its caller.
        return 0.0 if n < 1 else countdown(n - 1) + countdown(n - 2) + 1.0

    @kernel
    def caller(n):
        return countdown(n)

    assert caller(3) == 4
    (code,) = caller.inspect_llvm().values()
    assert re.findall(r"^define (\w+) .*countdown", code, re.MULTILINE) == ["internal"]
