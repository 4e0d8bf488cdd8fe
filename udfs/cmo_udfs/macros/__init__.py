"""What the buttons do."""

import importlib
import logging

from cmo_udfs.addin import automation
from cmo_udfs.addin.buttons import BUTTONS
from cmo_udfs.addin.profile import snapshot_path
from cmo_udfs.startup import explain
from cmo_xl.errors import CmoError, InputError


def press(name: str, stamp: str) -> None:
    """Runs a button. `stamp` names the VBA's snapshot. Whatever goes wrong ends in a dialog, never on stderr."""
    from cmo_udfs.macros.session import Session  # imports xlwings, which nothing but a real press may do

    try:
        session = Session(stamp)
    except Exception as error:
        if not automation.is_refusal(error):
            raise
        logging.getLogger(__name__).error("%s %s", automation.REFUSED, automation.CURE)
        snapshot_path(stamp).unlink(missing_ok=True)
        return automation.show_refusal()
    with session:
        try:
            if name not in BUTTONS:
                raise InputError("This button needs a newer cmo_xl.", cure="Upgrade it and install it again.")
            session.progress(f"{BUTTONS[name].label}...")
            getattr(importlib.import_module(f"{__name__}.{BUTTONS[name].module}"), name)(session)
        except CmoError as error:
            session.tell(str(error), failed=True)
        except ImportError as error:
            logging.getLogger(__name__).exception("%s failed. %s", name, message := explain(error))
            session.tell(message, failed=True)
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", name)
            session.tell(f"Internal error; please report it. {type(error).__name__}: {error}", failed=True)
