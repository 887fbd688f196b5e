"""The folder in which fitted kernels and compiled code are kept between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """A writable folder under `ENDOWAKE_CACHE_DIR` or the user's cache; None if there is none."""
    root = os.environ.get("ENDOWAKE_CACHE_DIR") or platformdirs.user_cache_dir("endowake-jax")
    folder = Path(root) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def keep_compiled_code() -> None:
    """Turn on JAX's persistent cache. The command line does this; the library never does."""
    import jax

    folder = cache_folder("jax")
    if folder is not None and not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
