"""What may happen on a day besides the morning's run.

An episode that needs an order, or some other condition, returns False without it. It is then tried
again on the next day.
"""

import numpy as np

from tests.simulation.ledger import BID, CORRECTION
from tests.simulation.settings import MODEL
from tests.simulation.world import DAY, METERS, quarters

# In minutes after the day-ahead gate. The intraday gate is at 180.
DAWN, MORNING, RESULT, EVENING = -430, -420, 50, 200
EPISODES = {}  # name -> when it begins, and its function. They are in the order of the clock.
STATED = []  # the names of those that need a desk with a hedge, which have a deck of their own


def episode(minutes, is_stated=False):
    def register(function):
        EPISODES[name := function.__name__.replace("_", " ")] = minutes, function
        STATED.extend([name] * is_stated)
        return function

    return register


@episode(DAWN)
def changed_setting(routine):
    routine.change_for(routine.chance.randint(1, 2), **next(routine.plan.changes))


@episode(DAWN)
def tight_guard(routine):
    routine.change_for(1, max_volume_mw=1)


@episode(DAWN)
def one_meter_late(routine):
    return routine.silence(1)


@episode(DAWN)
def half_the_meters_late(routine):
    return routine.silence(METERS // 2)


@episode(DAWN)
def half_the_meters_leave(routine):
    """They are silent for good, and after ten days the desk accepts that."""
    if routine.world.silent or not routine.has_usual_meters():
        return False
    if not routine.world.left_on:
        routine.world.left_on = day = routine.desk.day - 2 * DAY
        routine.later(8, lambda: routine.today.add("settlement"))
        routine.later(10, lambda: routine.desk.configure(accept_jumps=(day,)))
    return True


@episode(DAWN)
def no_run(routine):
    routine.sleeps = True


@episode(DAWN)
def withheld_bid(routine):
    """The auction's ids are missing, and the desk then deals with that in some way."""
    if not routine.world.settings.has_exchange:
        return False
    routine.first_faults = {"auction": "missing"}
    routine.today.add(routine.chance.choice(["bid named late", "named awards", "gate watch"]))
    return True


@episode(DAWN, is_stated=True)
def new_statement(routine):
    routine.state()


@episode(DAWN, is_stated=True)
def slip_in_a_statement(routine):
    routine.slip()


@episode(DAWN, is_stated=True)
def failed_pool(routine):
    if routine.world.settings.has_pools:
        routine.change_for(1, plant_file="renamed.csv")


@episode(MORNING, is_stated=True)
def statement_after_the_bid(routine):
    routine.chance.choice([routine.state, routine.state, routine.slip])()
    routine.rerun()


@episode(MORNING)
def trial(routine):
    routine.faulty_run("--model", "naive", out=routine.trial_folder)


@episode(MORNING)
def approval(routine):
    routine.decide(BID, "approved")
    routine.rerun(*routine.other_model())


@episode(MORNING)
def rejection(routine):
    routine.decide(BID, "rejected")
    if routine.chance.random() < 0.6:
        routine.rerun(*routine.other_model())


@episode(MORNING)
def second_thoughts(routine):
    """Version 1 is approved, and the next is rejected or else version 1 is, by its number."""
    if not (newest := routine.desk.newest(BID)):
        return False
    routine.decide(BID, "approved")
    routine.rerun("--model", "naive")
    flags = routine.chance.choice([(), (), ("--version", newest[1]["version"])])
    return bool(routine.brief("reject", *flags))


@episode(MORNING)
def edit(routine):
    if not routine.desk.edit(BID, routine.chance.choice(["more", "more", "table"])):
        return False
    if routine.chance.random() < 0.25:
        routine.decide(BID, routine.chance.choice(["approved", "rejected"]))
    return bool(routine.rerun(*routine.other_model()))


@episode(MORNING)
def edit_replaced(routine):
    return routine.desk.edit(BID, "more") and bool(routine.rerun("--replace"))


@episode(MORNING)
def invalid_edit(routine):
    return routine.invalid_edit(BID)


@episode(MORNING)
def unreadable_approval(routine):
    return routine.unreadable_approval(BID)


@episode(MORNING)
def deleted_decision(routine):
    routine.brief(routine.chance.choice(["approve", "reject"]))
    return routine.desk.write_approval(BID, "deleted")


@episode(MORNING)
def restate(routine):
    routine.desk.deliver({"meter": routine.chance.choice(["corrected", "revised"])})
    routine.brief("ingest", "--restate")
    routine.rerun(faults=None)


@episode(MORNING)
def rerun_with_other_settings(routine):
    routine.change_for(1, **next(routine.plan.changes))
    routine.rerun()


@episode(MORNING)
def concurrent_runs(routine):
    routine.deliver(routine.chance.choice([0, 1, 1]))
    routine.desk.command("run", *routine.extent(), faults=[routine.fault(), routine.fault()])


@episode(MORNING)
def replay_of_yesterday(routine):
    routine.deliver(routine.chance.choice([0, 1, 1]))
    routine.faulty_run(day=routine.desk.day - DAY)


@episode(MORNING)
def pin(routine):
    _, bid = routine.desk.newest(BID) or (None, {})
    if bid.get("model") != MODEL:
        return False
    routine.later(4, lambda: routine.desk.command("models", "--unpin"))
    return bool(routine.desk.command("models", "--pin", bid["fit"]["id"]))


@episode(-25)
def run_in_the_reserve(routine):
    routine.rerun()


@episode(2)
def edit_before_any_look(routine):
    return routine.desk.edit(BID, "more")


@episode(3)
def gate_watch(routine):
    routine.desk.command("watch")
    routine.desk.edit(BID, "more")


@episode(5)
def edit_after_the_gate(routine):
    if not routine.desk.newest(BID):
        return False
    routine.brief(routine.chance.choice(["status", "ingest", "models"]))
    return routine.desk.edit(BID, "more")


@episode(20)
def run_after_the_gate(routine):
    routine.rerun(*routine.other_model())
    if routine.chance.random() < 0.5:
        routine.desk.edit(BID, "more")


@episode(30)
def correction_before_the_prices(routine):
    routine.intraday()


@episode(RESULT, is_stated=True)
def statement_after_the_gate(routine):
    routine.chance.choice([routine.state, routine.state, routine.slip])()
    routine.intraday()
    routine.today.add("settlement")


@episode(RESULT)
def awards_in_the_configured_file(routine):
    """As often as not, the next day's awards then overwrite the file."""
    routine.change_for(1, reads_awards=True)
    if routine.chance.random() < 0.5:
        routine.postponed.add("awards in the configured file")
    routine.desk.write_awards("awards.csv", routine.awards())
    routine.chance.choice([routine.intraday, routine.intraday, routine.settle])()


@episode(RESULT)
def misread_awards(routine):
    if not all(state.bid.counting() for state in routine.desk.ledger[routine.desk.day]):
        return False
    routine.change_for(1, reads_awards=True)
    routine.desk.write_awards(
        "awards.csv", routine.awards(), factor=routine.chance.choice([-1, 1000])
    )
    routine.intraday()
    routine.desk.write_awards("awards.csv", routine.awards())
    return bool(routine.intraday())


@episode(RESULT)
def named_awards(routine):
    routine.intraday("--awarded", routine.named_awards())
    routine.intraday()


@episode(RESULT)
def named_bid(routine):
    return routine.name_a_bid()


@episode(RESULT)
def trial_with_awards(routine):
    out = routine.world.root / "corrections" / str(routine.desk.day)
    routine.intraday("--awarded", routine.named_awards(), out=out)


@episode(RESULT)
def held_correction(routine):
    before = routine.world.settings.max_volume_mw
    routine.desk.configure(max_volume_mw=1)
    routine.intraday("--awarded", routine.named_awards())
    routine.desk.configure(max_volume_mw=before)


@episode(RESULT)
def correction_without_ids(routine):
    routine.change_for(1, has_intraday_ids=False)
    routine.intraday()
    if routine.chance.random() < 0.5:
        routine.decide(CORRECTION, "approved")


@episode(RESULT)
def decision_on_a_correction(routine):
    if not routine.correction():
        return False
    routine.decide(CORRECTION, routine.chance.choice(["approved", "rejected"]))
    if routine.chance.random() < 0.5:
        routine.intraday("--awarded", routine.named_awards())
    return True


@episode(RESULT)
def edited_correction(routine):
    if not (routine.correction() and routine.desk.edit(CORRECTION, "more")):
        return False
    return bool(routine.intraday(*routine.chance.choice([(), (), ("--replace",)])))


@episode(RESULT)
def slip_in_a_correction(routine):
    slip = routine.chance.choice([routine.invalid_edit, routine.unreadable_approval])
    return routine.correction() and slip(CORRECTION)


@episode(EVENING)
def late_correction(routine):
    routine.intraday(*routine.chance.choice([(), ("--awarded", routine.named_awards())]))


@episode(EVENING)
def bid_named_late(routine):
    return routine.name_a_bid()


@episode(EVENING)
def intraday_awards(routine):
    newest, day = routine.desk.newest(CORRECTION), routine.desk.day
    volumes_mw = np.full(len(quarters(day)), 0.1)
    if newest:
        volumes_mw = routine.as_written(CORRECTION, day).clear(routine.prices(day).repeat(4)) / 2
    routine.change_for(routine.chance.randint(1, 3), reads_trades=True)
    routine.desk.write_awards("trades.csv", volumes_mw)
    routine.settle()


@episode(EVENING)
def corrected_awards(routine):
    day = routine.earlier_day(1)
    if routine.chance.random() < 0.5:
        routine.intraday("--awarded", routine.named_awards(day), day=day)
    else:
        routine.change_for(1, reads_awards=True)
        routine.desk.write_awards("awards.csv", routine.awards(day), day)
        routine.settle()


@episode(EVENING)
def edit_days_later(routine):
    kind, day = routine.chance.choice([BID, BID, CORRECTION]), routine.earlier_day(6)
    return routine.desk.edit(kind, "more", day) and bool(routine.settle())


@episode(EVENING)
def decision_days_later(routine):
    decision = routine.chance.choice(["approved", "rejected"])
    routine.decide(routine.chance.choice([BID, BID, CORRECTION]), decision, routine.earlier_day(6))


@episode(EVENING)
def store_of_an_earlier_release(routine):
    if not (routine.world.settings.has_intraday_prices and routine.correction()):
        return False
    if routine.desk.command("settle").succeeded:
        routine.desk.keep_only_hourly_means()
    return True


@episode(EVENING)
def short_export_with_silent_meters(routine):
    """The export has only the last two days, and so no reading at all of the silent meters."""
    if not all(routine.world.silent_share(routine.desk.day - n * DAY) for n in (2, 3)):
        return False
    routine.deliver(0, {"meter": "shortened"})
    return bool(routine.settle())


@episode(EVENING)
def settlement(routine):
    routine.deliver(routine.chance.choice([0, 1, 2]))
    routine.settle()
