"""Makes what extensions keep on a saved environment agree with what their set-up has just come to."""

from __future__ import annotations

from typing import Any

from ..compat import foreign_state
from ..trace import fingerprint
from ..trace.state import State
from ..watch import blame
from ..watch.tables import KEPT
from .session import Session


class Kept:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.saved: dict[str, Any] = {}
        # A digest of each thing as a clean build has it before reading; that of an empty one is empty.
        self.at_set_up: dict[str, str] = {}

    def reconcile(self, earlier: State) -> str | None:
        """Gives the reason if that takes reading everything."""
        env = self.session.app.env
        now = dict.fromkeys(foreign_state.of(env), "") | foreign_state.digests(env)
        if self.session.clean_because:
            self.at_set_up = now
        else:
            self.at_set_up = dict(earlier["at_set_up"])
            for name in sorted(now.keys() | self.saved.keys()):
                if not self._settle(name, now.get(name), earlier["foreign"].get(name, "")):
                    return f"the set-up changed what {blame.keeper_of(self.session.app, name)} keeps in `{name}`"
        self.saved.clear()  # a table that is held elsewhere cannot be watched
        self.session.tables.made_at_set_up.update(self.at_set_up)
        self.session.lookups.offer(KEPT, self.at_set_up)
        self.session.plan.compare(KEPT)
        return None

    def _settle(self, name: str, now: str | None, as_saved: str) -> bool:
        before = self.at_set_up.get(name)
        if now == as_saved and name in self.saved:
            return True
        if before == as_saved and now is not None:  # reading has no part in it, so only its readers mind
            self.at_set_up[name] = now
            self.session.environment_changed = True
            return True
        was_only_reset = (
            now is not None and now == before and name in self.saved and fingerprint.of(self.saved[name]) == as_saved
        )
        if was_only_reset:
            foreign_state.put_back(self.session.app.env, name, self.saved[name])
        return was_only_reset
