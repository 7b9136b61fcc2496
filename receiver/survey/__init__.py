"""Is this a good site: what `seaglint plan` works out, and the words and tables that show it."""

from receiver.survey.reports import Survey
from receiver.survey.surveying import survey

__all__ = ["Survey", "survey"]
