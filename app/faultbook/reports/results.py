"""What every report's answer holds."""

from datetime import datetime

from pydantic import BaseModel, Field


class Report(BaseModel):
    summary: str = Field(description="What the figures show, in plain words; or what data is lacking.")
    enough_data: bool = Field(description="If false, the figures that would mislead are null or empty.")
    since: datetime | None = Field(None, description="With `until`, the period covered, both ends included.")
    until: datetime | None = None
    simulated: bool = Field(False, description="The installation holds a simulated fleet.")
    notes: list[str] = Field([], description="What to know before relying on the figures.")
