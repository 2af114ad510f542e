import pytest

from twin_state.events import parse_event
from twin_state.model.errors import InputError


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"type": "machine_dwn"}, "type: unknown type 'machine_dwn'; did you mean 'machine_down'?"),
        ({"id": "1"}, "'type' is missing"),
        ({"type": "machine_up", "id": "1"}, "'machine' is missing"),
        (
            {"type": "order_added", "id": "1", "job": {"id": "J", "operation": []}},
            "job.operation: unknown key 'operation'; did you mean 'operations'?",
        ),
        (
            {"type": "order_added", "id": "1", "job": {"id": "J", "buffers": 1}},
            "job.buffers: unknown key 'buffers'",
        ),
    ],
)
def test_a_complaint_is_one_short_sentence(data, message):
    with pytest.raises(InputError) as caught:
        parse_event(data)
    assert str(caught.value) == message


def test_both_spellings_of_an_accent_are_one_name():
    event = parse_event({"type": "machine_up", "id": "1", "machine": "Fra\u0308se"})
    assert event.machine == "Fr\u00e4se"
