"""The kinds of task. `Phase` in `src/graph/task.rs` says what each one covers."""

from __future__ import annotations

from typing import Final

INSTALLED: Final = "installed"
IMPORT: Final = "import"
CONFIGURE: Final = "configure"
GENERATE: Final = "generate"
TEMPLATES: Final = "templates"
STUB: Final = "stub"
SHARED: Final = "shared"
READ: Final = "read"
CONSISTENCY: Final = "consistency"
PREPARE: Final = "prepare"
RENDER: Final = "render"
WRITE: Final = "write"
FINISH: Final = "finish"
FINISHED: Final = "finished"
