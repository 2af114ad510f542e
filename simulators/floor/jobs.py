"""Jobs as the floor sees them. A pin binds the planner, and changes nothing that is possible."""

from twin_state.model.build_job import JobBuilder
from twin_state.model.shop import Job
from twin_state.model.spec import JobSpec, OperationSpec, ShopSpec
from twin_state.model.timebase import Timebase


def unpinned(job: JobSpec) -> JobSpec:
    return job.model_copy(update={"operations": _freed(job.operations), "pins": {}})


class Routings:
    def __init__(self, spec: ShopSpec, timebase: Timebase) -> None:
        products = [
            p.model_copy(update={"operations": _freed(p.operations)}) for p in spec.products
        ]
        self._builder = JobBuilder(spec.model_copy(update={"products": products}), timebase)

    def build(self, job: JobSpec) -> Job:
        return self._builder.build(unpinned(job))


def _freed(operations: list[OperationSpec]) -> list[OperationSpec]:
    return [operation.model_copy(update={"pin": None}) for operation in operations]
