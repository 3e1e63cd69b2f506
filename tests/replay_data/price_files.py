"""Small price files, written from instants and prices that the tests know."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import numpy as np

BERLIN = ZoneInfo("Europe/Berlin")
_OFFICE = "http://schemas.openxmlformats.org"


def instants(first, count, minutes=60, zone=BERLIN):
    """Consecutive starts on a zone's clock."""
    start = datetime.fromisoformat(first).replace(tzinfo=zone).astimezone(UTC)
    return [(start + timedelta(minutes=minutes * number)).astimezone(zone) for number in range(count)]


def price(number):
    return (number * 37 % 101 - 20) * 1.25


def table(header, row, starts):
    """`row` is formatted with the start `t`, the end `e`, the price `p`, the same with a comma `c`, and `n` from 1."""
    step = starts[1].astimezone(UTC) - starts[0].astimezone(UTC)
    lines = [
        row.format(
            t=start,
            e=(start.astimezone(UTC) + step).astimezone(start.tzinfo),
            p=price(number),
            c=str(price(number)).replace(".", ","),
            n=number + 1,
        )
        for number, start in enumerate(starts)
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def by_instant(series):
    """Seconds since 1970, and the price."""
    numbers = np.flatnonzero(~np.isnan(series.prices)).tolist()
    return {series.start_us // 10**6 + number * series.minutes * 60: series.prices[number] for number in numbers}


def expected(starts):
    return {int(start.timestamp()): price(number) for number, start in enumerate(starts)}


def _cell(address, value):
    if isinstance(value, datetime):
        days = (value.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)
        return f'<c r="{address}" s="1"><v>{days}</v></c>'
    if isinstance(value, str):
        return f'<c r="{address}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return f'<c r="{address}"><v>{value}</v></c>'


def workbook(sheets, last_row=""):
    """An .xlsx file from rows by sheet name."""
    content = io.BytesIO()
    numbered = list(enumerate(sheets, start=1))
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        main = f'<Relationship Id="r" Type="{_OFFICE}/officeDocument/2006/relationships/officeDocument"'
        archive.writestr("_rels/.rels", f'<Relationships>{main} Target="xl/workbook.xml"/></Relationships>')
        names = "".join(f'<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>' for number, name in numbered)
        spaces = f'xmlns:r="{_OFFICE}/officeDocument/2006/relationships"'
        archive.writestr("xl/workbook.xml", f"<workbook {spaces}><sheets>{names}</sheets></workbook>")
        kind = f'Type="{_OFFICE}/officeDocument/2006/relationships/worksheet"'
        links = "".join(f'<Relationship Id="r{own}" {kind} Target="worksheets/{own}.xml"/>' for own, _ in numbered)
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        styles = '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>'
        archive.writestr("xl/styles.xml", styles)
        for number, name in numbered:
            rows = "".join(
                f'<row r="{line}">{"".join(_cell(f"{chr(65 + at)}{line}", own) for at, own in enumerate(row))}</row>'
                for line, row in enumerate(sheets[name], start=1)
            )
            sheet = f"<worksheet><sheetData>{rows}{last_row}</sheetData></worksheet>"
            archive.writestr(f"xl/worksheets/{number}.xml", sheet)
    return content.getvalue()
