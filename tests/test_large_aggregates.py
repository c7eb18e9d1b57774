"""Conditions on aggregates of more rows than possible worlds can check. The benchmark has the largest tables too."""

import pytest

from bench import known_tails

QUESTIONS = [question for question in known_tails.questions() if question.size <= 10_000]


@pytest.mark.parametrize("size", sorted({question.size for question in QUESTIONS}))
def test_probabilities_keep_nine_digits_far_into_the_tails(db, size):
    known_tails.load(db, size)
    db.execute("SET statement_timeout = '60s'")
    results = [(question, db.execute(question.query).fetchall()) for question in QUESTIONS if question.size == size]
    assert [(question, result) for question, result in results if not question.is_answered_by(result)] == []
