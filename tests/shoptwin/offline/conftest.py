from tests.support.files import shoptwin_cli

__all__ = ["shoptwin_cli"]
