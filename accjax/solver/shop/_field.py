"""The candidates in the race of `_tuning`, as arrays with a place for each."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.solver.shop._local_search import Candidate
from accjax.solver.shop._schedule import PLACES


class Field(NamedTuple):
    """Every array has the places along its last axis."""

    candidates: Candidate
    scores: Array
    rounds: Array  # in which each was last improved, or -1 for a place that is free


def empty_field(like: Candidate) -> Field:
    places = jax.tree.map(lambda each: jnp.zeros((*each.shape, PLACES)), like)
    return Field(places, jnp.zeros(PLACES), jnp.full(PLACES, -1.0))


def best_place(field: Field, is_eligible: Array) -> Array:
    """True in one place at most."""
    scores = jnp.where(is_eligible & ~jnp.isnan(field.scores), field.scores, -jnp.inf)
    first_eligible = jnp.argmax(is_eligible)
    best = jnp.where(scores.max() > -jnp.inf, jnp.argmax(scores), first_eligible)
    return (best == np.arange(PLACES)) & is_eligible


def candidate_in(field: Field, is_there: Array) -> Candidate:
    found: Candidate = jax.tree.map(
        lambda each: jnp.where(is_there, each, 0).sum(-1), field.candidates
    )
    return found


def leader_of(field: Field) -> Candidate:
    """The best of the latest round."""
    return candidate_in(field, best_place(field, field.rounds == field.rounds.max()))


def with_candidate(
    field: Field, is_there: Array, candidate: Candidate, score: Array, its_round: Array
) -> Field:
    found: Field = jax.tree.map(
        lambda new, old: jnp.where(is_there, new[..., None], old),
        Field(candidate, score, its_round),
        field,
    )
    return found
