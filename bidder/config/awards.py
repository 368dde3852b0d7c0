"""The file in which the desk keeps what an auction awarded."""

from typing import Any

from pydantic import Field, model_validator

from bidder.config.files import FileSource


class Awards(FileSource):
    """A file of awarded volumes. Without `file`, it only says how to read `--awarded`."""

    file: str = Field(
        "", description="The file of awarded volumes, where {day} is the delivery day."
    )

    @model_validator(mode="before")
    @classmethod
    def _usual_columns(cls, data: Any) -> Any:
        if isinstance(data := data or {}, dict) and not {"column", "period_columns"} & {*data}:
            return {"time_column": "start", "column": "volume_mw", "unit": "MW"} | data
        return data
