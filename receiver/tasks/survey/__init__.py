"""Is this a good site: what `seaglint plan` works out, and the words and tables that show it."""

from receiver.tasks.survey.reports import Survey
from receiver.tasks.survey.site_survey import survey

__all__ = ["Survey", "survey"]
