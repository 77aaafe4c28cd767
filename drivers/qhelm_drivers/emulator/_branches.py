"""The ways that the shots of some runs can have gone so far."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhelm_parameters._arrays import FloatArray, IntArray

UNKNOWN = -1
_NEGLIGIBLE = 1e-13


@dataclass
class Branches:
    """Each has a state, and a weight that is a probability or else a number of shots.

    States are density matrices, complex vectors or, once nothing more happens but
    measurements, real vectors of populations. Several branches may share one.
    """

    run: IntArray
    node: IntArray
    """Of the slow noise."""
    weight: FloatArray
    state: IntArray
    states: NDArray[Any]
    histories: NDArray[np.int16]
    """By capture: the level at its start times the number of levels, plus the level at its end."""
    bits: NDArray[np.int8]
    """By capture: what it read, where feedback needs that."""
    rng: np.random.Generator
    counting: bool
    """Whether the weights are numbers of shots."""

    def taken(self, rows: IntArray, weight: FloatArray) -> "Branches":
        """Some of the branches, perhaps more than once, with new weights."""
        picked = {
            name: getattr(self, name)[rows]
            for name in ("run", "node", "state", "histories", "bits")
        }
        return replace(self, weight=weight, **picked)

    def divided(self, weights: FloatArray, odds: FloatArray) -> FloatArray:
        """Each weight shared out among a row of odds: exactly, or for shots at random."""
        odds = odds.clip(0, None)
        odds = odds / odds.sum(axis=-1, keepdims=True)
        if self.counting:
            return self.rng.multinomial(weights.astype(np.int64), odds).astype(float)
        return np.asarray(weights[..., None] * odds)

    def split(self, odds: FloatArray) -> tuple["Branches", IntArray]:
        """A branch for each alternative that happens, and which alternative that is."""
        weights = self.divided(self.weight, odds)
        rows, choices = np.nonzero(weights > _NEGLIGIBLE)
        return self.taken(rows, weights[rows, choices]), choices

    def populations(self) -> FloatArray:
        """Of each of `states`."""
        if self.states.ndim == 3:
            return np.einsum("kii->ki", self.states).real  # type: ignore[no-any-return]
        return np.abs(self.states) ** 2 if self.states.dtype.kind == "c" else self.states

    def change_basis(self, columns: FloatArray) -> None:
        """Express the states in a real orthonormal basis. Populations are left as they are."""
        if self.states.dtype.kind == "c":
            turned = self.states @ columns
            self.states = columns.T @ turned if turned.ndim == 3 else turned

    def collapsed(self, levels: IntArray, depth: int) -> tuple["Branches", IntArray]:
        """Split by the level of one transmon, given its level in each basis state."""
        masks = levels == np.arange(depth)[:, None]
        odds = self.populations() @ masks.T
        branches, found = self.split(odds[self.state])
        distinct, branches.state = np.unique(branches.state * depth + found, return_inverse=True)
        source, level = np.divmod(distinct, depth)
        kept = masks[level] / odds[source, level][:, None]
        if self.states.dtype.kind == "c":
            kept = np.sqrt(kept)
        if self.states.ndim == 3:
            kept = kept[:, :, None] * kept[:, None, :]
        branches.states = self.states[source] * kept
        return branches, found

    def merged(self, most_vectors: int) -> "Branches":
        """With the branches of probability that nothing tells apart any more as one mixture."""
        if self.states.ndim == 2 and self.states.dtype.kind == "c":
            return self.thinned(most_vectors)
        live = (self.histories != UNKNOWN).any(axis=0), (self.bits != UNKNOWN).any(axis=0)
        keys = np.column_stack(
            [self.node, self.run, self.histories[:, live[0]], self.bits[:, live[1]]]
        )
        order = np.lexsort(keys.T[::-1])
        starts = np.flatnonzero(np.append(True, (np.diff(keys[order], axis=0) != 0).any(axis=1)))
        weight = np.add.reduceat(self.weight[order], starts)
        spread = (-1,) + (1,) * (self.states.ndim - 1)
        weighted = self.states[self.state[order]] * self.weight[order].reshape(spread)
        merged = self.taken(order[starts], weight)
        merged.states = np.add.reduceat(weighted, starts) / weight.reshape(spread)
        merged.state = np.arange(len(starts))
        return merged

    def thinned(self, most: int) -> "Branches":
        """Vectors cannot be mixed, so the light ones are resampled without bias."""
        if self.states.ndim == 3 or np.bincount(self.run).max() <= most:
            return self
        light = self.weight < 1 / most
        comb = np.floor(np.cumsum(self.weight * light) * most + self.rng.random())
        weight = np.where(light, np.diff(comb, prepend=0) / most, self.weight)
        return self.taken(np.flatnonzero(weight), weight[weight > 0])
