import copy
import json
import pickle

import pytest

import oracle
from srec_gym import Market
from srec_gym.notes import Note, ScoreNote, has_kind, without

NOTE = Note(ScoreNote.BEYOND, "two lie beyond", markets=2)


@pytest.mark.parametrize("twin", [copy.deepcopy(NOTE), pickle.loads(pickle.dumps(NOTE))])
def test_a_copy_keeps_the_words_the_kind_and_the_facts(twin):
    assert (twin, twin.kind, twin.facts) == ("two lie beyond", "beyond", {"markets": 2})
    assert json.dumps(twin) == '"two lie beyond"'


def test_notes_are_chosen_by_kind_and_not_by_their_words():
    notes = [NOTE, "beyond", Note(ScoreNote.SETUP, "beyond: a wrapper's name")]
    assert without(notes, ScoreNote.BEYOND) == notes[1:]
    assert has_kind(notes, ScoreNote.BEYOND) and not has_kind(notes[1:], ScoreNote.BEYOND)


def test_a_scores_notes_have_kinds(solved):
    market = Market(steps_per_period=3)
    other = solved(market.replace(drift=5))
    (note,) = oracle.evaluate(other, solved(market), 5, transfer=True).notes
    assert note.kind is ScoreNote.TRANSFER
