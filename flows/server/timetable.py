"""When the next scheduled run is due. The workspace remembers it while `serve` is stopped."""

import asyncio
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect.server.schemas.schedules import CronSchedule

from tasks.workspace import WrongCallError, replacing

NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Timetable:
    cron: str
    timezone: str
    record: Path

    def check(self) -> None:
        try:
            ZoneInfo(self.timezone)
            CronSchedule(cron="0 0 * * *", timezone=self.timezone)
        except (KeyError, ValueError, OSError):
            message = f'"{self.timezone}" is not a time zone. Write it like Europe/Prague.'
            raise WrongCallError(message) from None
        try:
            CronSchedule(cron=self.cron)
        except ValueError:
            raise WrongCallError(
                f'"{self.cron}" is not a cron expression. '
                '"0 6 * * 1" is Mondays at 06:00; a sixth field gives seconds.'
            ) from None
        if self.first_due(datetime.now(UTC)) == NEVER:
            raise WrongCallError(
                f'The schedule "{self.cron}" never fires: no coming date fits it. '
                "The fields are minute, hour, day of the month, month and day of the week."
            )

    def next_after(self, moment: datetime) -> datetime:
        """The next time due, by the server's own calendar, so both agree when the clocks change."""
        schedule = CronSchedule(cron=self.cron, timezone=self.timezone)
        start = moment.replace(microsecond=0) + timedelta(seconds=1)
        try:
            (time,) = asyncio.run(schedule.get_dates(n=1, start=start))
        except ValueError:  # a seventh field can name a last year
            return NEVER
        return datetime.fromtimestamp(time.timestamp(), UTC)

    def first_due(self, now: datetime) -> datetime:
        """The time of a missed run, whichever cron line set it; otherwise this line's next."""
        try:
            remembered = datetime.fromisoformat(self.record.read_text().strip()).astimezone(UTC)
        except FileNotFoundError:
            return self.next_after(now)
        except ValueError:  # a damaged record: a run too many changes nothing
            return now
        return remembered if remembered <= now else self.next_after(now)

    def remember(self, due: datetime) -> None:
        with replacing(self.record) as partial:
            partial.write_text(due.isoformat())

    def local(self, moment: datetime) -> str:
        return f"{moment.astimezone(ZoneInfo(self.timezone)):%Y-%m-%d %H:%M:%S %Z}"
