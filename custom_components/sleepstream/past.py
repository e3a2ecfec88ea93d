"""What the recorder knows: entities' earlier states, and when Home Assistant itself was down."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar, cast

from homeassistant.components.recorder.db_schema import RecorderRuns, States
from homeassistant.components.recorder.history import get_significant_states
from homeassistant.core import HomeAssistant
from homeassistant.helpers.recorder import get_instance, session_scope
from homeassistant.util import dt as dt_util
from sqlalchemy import func, select

from streams.adapters.home_assistant import State

T = TypeVar("T")

# The recorder commits nothing during a backup or a migration, and the present states cover most of that.
_COMMIT_WAIT_S = 10


class Downtime(NamedTuple):
    start: float
    end: float


class Past:
    """It may be awaited on any thread. The queries run on the recorder's own."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass

    def states(self, entity_ids: Sequence[str], start: float, end: float) -> Awaitable[list[State]]:
        return self._query(lambda: self._read_states(list(entity_ids), start, end))

    def downtimes(self) -> Awaitable[list[Downtime]]:
        """Oldest first. It first has the recorder commit what it holds, so that `states` is up to date."""
        return self._query(self._read_downtimes, commit=True)

    def _query(self, read: Callable[[], T], commit: bool = False) -> Awaitable[T]:
        async def on_home_assistants_loop() -> T:
            recorder = get_instance(self._hass)
            if commit:
                with suppress(TimeoutError):
                    await asyncio.wait_for(asyncio.shield(recorder.async_block_till_done()), _COMMIT_WAIT_S)
            return await recorder.async_add_executor_job(read)

        return asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(on_home_assistants_loop(), self._hass.loop)
        )

    def _read_states(self, entity_ids: list[str], start: float, end: float) -> list[State]:
        history = get_significant_states(
            self._hass,
            dt_util.utc_from_timestamp(start),
            dt_util.utc_from_timestamp(end),
            entity_ids,
            significant_changes_only=False,
            compressed_state_format=True,
        )
        return [
            State(entity_id, row["s"] or "", row["lu"], row.get("a") or {})
            for entity_id, rows in history.items()
            for row in cast(list[dict[str, Any]], rows)
        ]

    def _read_downtimes(self) -> list[Downtime]:
        downtimes = []
        with session_scope(hass=self._hass, read_only=True) as session:
            for run, following in pairwise(
                session.scalars(select(RecorderRuns).order_by(RecorderRuns.start))
            ):
                restarted = _epoch(following.start)
                if run.end is not None and not run.closed_incorrect:
                    stopped = _epoch(run.end)
                else:  # a kill or a power cut: the last recorded state is its last sign of life
                    last = select(func.max(States.last_updated_ts)).where(States.last_updated_ts < restarted)
                    stopped = max(session.scalar(last) or 0.0, _epoch(run.start))
                downtimes.append(Downtime(stopped, restarted))
        return downtimes


def _epoch(stored: datetime) -> float:
    return stored.replace(tzinfo=stored.tzinfo or dt_util.UTC).timestamp()
