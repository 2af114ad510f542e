import pytest

from gateway.sources import SourcesSpec
from shoptwin.files import read_model
from twin_state.model.errors import InputError

SIGNALS = "signals: [{machine: M1, node: i=5, states: {0: idle}}]"


@pytest.mark.parametrize(
    "source",
    [
        f"{{opcua: 'opc.tcp://127.0.0.1:1', user: ann, password: hunter22, {SIGNALS}}}",
        f"{{opcua: 'opc.tcp://ann:hunter22@127.0.0.1:1', {SIGNALS}}}",
        '{"opcua": "opc.tcp://127.0.0.1:1", "Password": "hunter22" ]',
    ],
)
def test_a_password_in_the_wrong_place_is_not_quoted(tmp_path, source):
    path = tmp_path / "sources.yaml"
    path.write_text(f"sources:\n  - {source}\n")
    with pytest.raises(InputError, match=r"sources\.yaml:2") as caught:
        read_model(path, SourcesSpec, lambda spec: spec.check(["M1"]))
    assert "hunter22" not in str(caught.value)
