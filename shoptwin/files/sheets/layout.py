"""The tables that a spreadsheet shop may have, and the headings by which columns are known."""

import re
from dataclasses import dataclass
from functools import cached_property

HEADER_ROWS = 30
"""How many filled rows are searched for the headings, which may stand under a title."""

_REMARK = re.compile(r"[(\[](.*?)[)\]]")
_UNIT_WORDS = {
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3_600: "h hr hrs hour hours",
    86_400: "d day days",
}
UNIT_SECONDS = {word: seconds for seconds, words in _UNIT_WORDS.items() for word in words.split()}
_TRAILING_UNIT = re.compile(rf"[\s_/]+(?:in[\s_])?({'|'.join(UNIT_SECONDS)})$")


def heading_key(heading: str) -> str:
    """Return a heading without its case, spacing, punctuation, unit or remark in brackets."""
    bare = _REMARK.sub("", heading[:200].casefold()).strip()
    return re.sub(r"[\W_]", "", _TRAILING_UNIT.sub("", bare))


def heading_unit(heading: str) -> int | None:
    """Return the seconds in the unit of a heading such as `Time (min)` or `setup_h`."""
    heading = heading[:200].casefold()
    remarks = " ".join([*_REMARK.findall(heading), *_TRAILING_UNIT.findall(heading)])
    return next((UNIT_SECONDS[w] for w in re.findall(r"\w+", remarks) if w in UNIT_SECONDS), None)


@dataclass(frozen=True)
class Layout:
    """Names are separated by commas; the first is the one that we write."""

    titles: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return self.titles.split(",")[0]

    @cached_property
    def title_keys(self) -> set[str]:
        return {heading_key(title) for title in self.titles.split(",")}

    @cached_property
    def columns(self) -> dict[str, str]:
        """Each column's first name, by the key of any of its names."""
        columns = [names.split(",") for names in (*self.required, *self.optional)]
        return {heading_key(name): names[0] for names in columns for name in names}

    @cached_property
    def needed(self) -> list[str]:
        return [names.split(",")[0] for names in self.required]


_MACHINE = "Machine,machine id,machine no,work center,work centre"
_PRODUCT = "Product,product id,product no,part,part no,part number,item,article"

SHOP = Layout("Shop,settings", ("Setting,key", "Value"))
MACHINES = Layout(
    "Machines,machine",
    (f"{_MACHINE},id",),
    ("Name,machine name", "Busy kW,busy,busy power", "Idle kW,idle,idle power", "Buffer", "Needs"),
)
ROUTINGS = Layout(
    "Routings,routing,routes",
    (_PRODUCT, _MACHINE, "Time,time per piece,run time,processing time,cycle time,duration"),
    (
        "Operation,operation id,op",
        "Step,sequence,seq,op no,operation no",
        "Setup,setup time",
        "Cost,cost per piece",
        "Quality",
        "Family",
        "Needs",
    ),
)
ORDERS = Layout(
    "Orders,order,jobs",
    ("Order,order id,order no,order number,work order,job,job id,job no,id", _PRODUCT),
    (
        "Quantity,qty,pieces,pcs,order qty,order quantity",
        "Release,release date,release time,earliest start",
        "Due,due date,due time,due by,deadline,delivery date",
        "Priority,prio",
        "Family",
    ),
)
SHIFTS = Layout("Shifts,shift", ("Days,day", "Start,from", "End,to,until"), (_MACHINE,))
MAINTENANCE = Layout("Maintenance", (_MACHINE, "Start,from", "End,to,until"))
TRANSPORT = Layout("Transport", ("From", "To", "Time"), ("Cost", "One way"))
SETUPS = Layout("Setups,changeovers", (_MACHINE, "From,from family", "To,to family", "Time"))
RESOURCES = Layout("Resources,resource", ("Resource,id", "Capacity"))

LAYOUTS = (SHOP, MACHINES, ROUTINGS, ORDERS, SHIFTS, MAINTENANCE, TRANSPORT, SETUPS, RESOURCES)
KNOWN_HEADINGS = {key for layout in LAYOUTS for key in layout.columns}
