"""Put into words what qualifies a converged result: that it was compared with nothing, or that its energy is off."""

from typing import TYPE_CHECKING

from bethevqe.execution.simulators.noise_names import is_known_noise

if TYPE_CHECKING:
    from bethevqe.variational.result import VQEResult

_SIGNIFICANT = 3  # error bars, past which an energy is called biased
_ROUNDING = 1e-9  # a level below this is 0, and has no relative error


def verdict_of(result: "VQEResult") -> str:
    """Return a result's status, or for a converged one the sentence that qualifies it."""
    if not result.converged:
        return result.status
    if result.energy_error is None:
        if not result.integrable or result.roots is None:  # such a run claims no eigenstate
            return result.status
        return "an eigenstate, not known to be the lowest"

    if result.roots is None:
        return _of_angles(result, result.energy_error)

    if result.mitigated_energy is not None and result.mitigated_stderr:
        error = result.mitigated_energy - result.energy + result.energy_error
        stderr = result.mitigated_stderr
        if abs(error) >= _SIGNIFICANT * stderr and result.noise_model is not None:
            return _off_by("but even the mitigated energy is biased: it", error, stderr)
        return _off_by("and the mitigated energy", error, stderr)

    significant = abs(result.energy_error) >= _SIGNIFICANT * result.stderr
    if is_known_noise(result.noise_model):
        subject = "but the energy is biased by the noise: it" if significant else "and the energy"
        return _off_by(subject, result.energy_error, result.stderr)
    if result.noise_model is not None and significant:  # whether noise is the cause cannot be told
        return _off_by("but the energy", result.energy_error, result.stderr)
    return result.status


def _of_angles(result: "VQEResult", error: float) -> str:
    """Say how far another ansatz stays from the level. Whether its form or the noise is the cause cannot be told."""
    level = result.energy - error
    subject = "the energy"
    if result.mitigated_energy is not None:
        subject = "the mitigated energy"
        error = result.mitigated_energy - level
    share = f" ({100 * abs(error / level):.2g}%)" if abs(level) > _ROUNDING else ""
    return f"the angles converged, and {subject} is off by {error:+.3g}{share}"


def _off_by(subject: str, error: float, stderr: float) -> str:
    sentence = f"the roots converged, {subject} is off by {error:+.3g}"
    if stderr > 0:
        sentence += f" ({abs(error) / stderr:.1f} error bars)"
    return sentence
