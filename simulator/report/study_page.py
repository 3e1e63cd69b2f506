"""A study's report."""

from simulator.report import provenance
from simulator.report.markup import NOTHING
from simulator.report.page import page
from simulator.studies.study import Study


def study_page(study: Study) -> str:
    summary = study.summary
    sections = [provenance.data_quality(summary), provenance.all_settings(study.settings, summary["options"])]
    return page("Study", summary["answer"], summary, NOTHING, sections)
