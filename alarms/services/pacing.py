"""When a tenant's mail is sent next, while the server limits its rate."""

import random
from datetime import timedelta

from django.utils import timezone

from alarms.models import MailPause
from alarms.services.sending import Run

# Bulk mail pauses longer, so that any tenant's urgent mail is the first to ask when the server has room again.
_SHORTEST_AND_LONGEST_SECONDS = {False: (0.5, 1.5), True: (1.0, 5.0)}
_IDLE_RUNS_UNTIL_LONGEST = 20


def pause_seconds(*, is_bulk: bool, idle_runs: int) -> float:
    """Returns how long to pause after so many runs in a row that sent nothing. It varies, so tenants take turns."""
    shortest, longest = _SHORTEST_AND_LONGEST_SECONDS[is_bulk]
    seconds = shortest + (longest - shortest) * min(idle_runs / _IDLE_RUNS_UNTIL_LONGEST, 1)
    return seconds * random.uniform(0.7, 1.3)


def is_paused(*, is_bulk: bool) -> bool:
    """Returns whether a pause is under way. Whoever began it has arranged the run that follows it."""
    return MailPause.objects.filter(is_bulk=is_bulk, ends_at__gt=timezone.now()).exists()


def begin_pause(run: Run, *, is_bulk: bool) -> float:
    """Stores a pause after a run that was throttled, and returns its length in seconds."""
    pause = MailPause.objects.filter(is_bulk=is_bulk).first() or MailPause(is_bulk=is_bulk)
    pause.idle_runs = 0 if run.sent else pause.idle_runs + 1
    seconds = pause_seconds(is_bulk=is_bulk, idle_runs=pause.idle_runs)
    pause.ends_at = timezone.now() + timedelta(seconds=seconds)
    pause.save()
    return seconds
