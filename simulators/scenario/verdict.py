"""Judges a run by its scenario's expectations, and writes the result as JUnit XML."""

from typing import NamedTuple
from xml.etree import ElementTree

from simulators.report import Report
from simulators.scenario.model import Scenario


class Check(NamedTuple):
    name: str
    failure: str | None


def judge(scenario: Scenario, report: Report) -> list[Check]:
    """Return every check. A run that did not finish meets none."""
    expect = scenario.expect
    checks = [Check("the shop finishes within the rules", report.failure)]
    for name in ("makespan", "tardiness", "energy"):
        limit, value = getattr(expect, name), getattr(report, name)
        if limit is not None:
            failure = f"{name} is {value:g}" if value > limit else None
            checks.append(Check(f"{name} is at most {limit:g}", failure))
    for job in expect.on_time:
        failure = None if job in report.completions else f"{job} was not finished"
        if job in report.late:
            failure = f"{job} is {report.late[job]:g} {report.time_unit} late"
        checks.append(Check(f"{job} is on time", failure))
    if report.failure:
        checks[1:] = [Check(check.name, "the shop did not finish") for check in checks[1:]]
    return checks


def junit_xml(scenario: Scenario, checks: list[Check], seconds: float) -> bytes:
    counts = {
        "tests": str(len(checks)),
        "failures": str(sum(check.failure is not None for check in checks)),
        "errors": "0",
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=scenario.name)
    properties = ElementTree.SubElement(suite, "properties")
    ElementTree.SubElement(properties, "property", name="seed", value=str(scenario.seed))
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=scenario.name, name=check.name)
        if check.failure is not None:
            # Names from the wire may hold characters that XML cannot.
            message = "".join(c if c.isprintable() else repr(c)[1:-1] for c in check.failure)
            ElementTree.SubElement(case, "failure", message=message).text = message
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
