"""Where each stop line is, learned from where the fleet stands.

Stops pile up at the head of a queue and at each vehicle's length behind it, fewer with each place, and GPS blurs them.
The head is placed where that pattern fits best. What the other approaches show about the distance from the map's line
to the head is the prior, so that a few stops cannot carry a line far.
"""

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp
from scipy.stats import norm, poisson

from wcl_pipeline.network.projection import Projection

FEWEST_STOPS = 5
FEWEST_EXAMPLES = 10
BEHIND_LINE_M = 4.5  # from the line back to the first vehicle's tracker: a gap, and half a car
CONFIRMS_M = 8.0  # a head up to this far behind a simulated network's own line agrees with it
CAUTION = 0.25  # a lane that ends short of the first vehicle loses the longest waits, so err toward the junction

_HEADS_M = np.arange(-8, 60.1, 0.5)
_POSITIONS_M = np.arange(-20, 121.0)
_THINNING = (0.15, 0.35, 0.55, 0.7, 0.82, 0.92)  # the stops at one place in the queue over those at the place before
_ARRIVALS = (2.0, 3.5, 6.0)  # in a lane in one red; steady traffic fills the first places equally often
_BLURS_M = (1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0)
_ELSEWHERE = 0.12  # stops for another reason: a fare, a turn, a pedestrian
_BEYOND = (0.0, 0.2, 0.5)  # stops past the junction, in the queue of a signal further on
_MOST_WEIGHT = 200  # GPS errors repeat at one place, so more stops than this add no certainty


def learn_stop_lines(approaches: pd.DataFrame, stops: pd.DataFrame, spacing_m: float) -> pd.DataFrame:
    """`stops` has `approach_id`, a whole `position_m` and the number of `stops` there."""
    counts = np.zeros((len(approaches), len(_POSITIONS_M)))
    near = stops[stops.position_m.between(_POSITIONS_M[0], _POSITIONS_M[-1])]
    near = near[near.approach_id.isin(approaches.approach_id)]
    rows = pd.Index(approaches.approach_id).get_indexer(near.approach_id)
    np.add.at(counts, (rows, (near.position_m.to_numpy() - _POSITIONS_M[0]).astype(int)), near.stops.to_numpy())
    totals, block_m = counts.sum(axis=1), approaches.block_m.to_numpy()
    learned, line_m = totals.round() >= FEWEST_STOPS, approaches.map_line_m.to_numpy(float, copy=True)
    blur_m, error_m = 0.0, np.zeros(len(approaches))
    if learned.any():
        weights = counts[learned] * np.minimum(1, _MOST_WEIGHT / totals[learned, None])
        blur_m, log_likelihood = _fit(weights, spacing_m)
        belief = _with_prior(log_likelihood, line_m[learned], block_m[learned])
        head_m = _HEADS_M[(belief.cumsum(axis=1) < CAUTION).sum(axis=1)]
        error_m[learned] = np.sqrt(np.maximum(belief @ _HEADS_M**2 - (belief @ _HEADS_M) ** 2, 0))
        error_m[~learned] = np.std(head_m - line_m[learned])
        drawn = approaches.network_cycle_s.notna().to_numpy()[learned]
        moved = ~(drawn & (head_m > line_m[learned] - 2) & (head_m < line_m[learned] + CONFIRMS_M))
        learned[learned] = moved
        line_m[learned] = np.clip(head_m[moved] - BEHIND_LINE_M, None, block_m[learned])
    source = np.where(learned, "learned", "map").astype(object)
    unmarked = approaches.map_line_m.to_numpy() == 0
    if (learned & unmarked).sum() >= FEWEST_EXAMPLES:
        # The map's junction is its centre, where nobody would lay a lane.
        rest = unmarked & ~learned
        line_m[rest], source[rest] = np.minimum(np.median(line_m[learned & unmarked]), block_m[rest]), "typical"
    lines = approaches[["approach_id"]].assign(line_m=line_m, room_m=block_m - line_m)
    lines["source"] = pd.Series(source, lines.index, "str")
    lines["stops"], lines["blur_m"], lines["error_m"] = totals.round().astype(np.int64), blur_m, error_m.round(2)
    lines["stop_lon"], lines["stop_lat"] = points_on(approaches, line_m)
    return lines


def _fit(counts: np.ndarray, spacing_m: float) -> tuple[float, np.ndarray]:
    """The blur that suits the whole fleet best, and under it the log-likelihood of each approach's heads."""
    places = np.arange(int(np.ptp(_POSITIONS_M) / spacing_m) + 2)
    behind_m = _POSITIONS_M[:, None, None] - _HEADS_M[:, None] - spacing_m * places
    thinned = [(1 - thinning) * thinning**places for thinning in _THINNING]
    shares = np.array([*thinned, *(poisson.sf(places, arrivals) / arrivals for arrivals in _ARRIVALS)]).T
    beyond, fits = ((_POSITIONS_M < 0) / (_POSITIONS_M < 0).sum())[:, None, None], []
    for blur_m in _BLURS_M:
        # Gaps vary, so places further back are less sharp.
        queueing = norm.pdf(behind_m, scale=np.sqrt(blur_m**2 + places)) @ shares
        own = (1 - _ELSEWHERE) * queueing + _ELSEWHERE / len(_POSITIONS_M)
        density = np.concatenate([(1 - share) * own + share * beyond for share in _BEYOND], axis=2)
        each = np.tensordot(counts, np.log(density), axes=1)
        most = each.max(axis=2, keepdims=True)  # SciPy's logsumexp takes five times as long over so large an array.
        fits.append((blur_m, np.log(np.exp(each - most).sum(axis=2)) + most[..., 0]))
    return max(fits, key=lambda fit: logsumexp(fit[1], axis=1).sum())


def _with_prior(log_likelihood: np.ndarray, map_line_m: np.ndarray, block_m: np.ndarray) -> np.ndarray:
    """Each head's probability. Maps that mark a line and maps that mark only the junction each get their own prior."""
    step_m = _HEADS_M[1] - _HEADS_M[0]
    shift = np.rint((_HEADS_M - np.minimum(map_line_m, _HEADS_M[-1])[:, None]) / step_m).astype(int) + len(_HEADS_M)
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) + 1e-200
    likelihood *= block_m[:, None] >= _HEADS_M
    shifts_m = (np.arange(2 * len(_HEADS_M)) - len(_HEADS_M)) * step_m
    belief = np.empty_like(likelihood)
    for group, usual_m in ((map_line_m > 0, 2.0), (map_line_m == 0, 12.0)):
        prior = vague = norm.pdf(shifts_m, usual_m, 12) * step_m + 1e-5
        for _ in range(8):
            odds = likelihood[group] * prior[shift[group]]
            belief[group] = odds / odds.sum(axis=1, keepdims=True)
            seen = np.bincount(shift[group].ravel(), belief[group].ravel(), len(shifts_m)).astype(float)
            prior = gaussian_filter1d(seen, 1 / step_m) + 10 * vague
    return belief


def points_on(approaches: pd.DataFrame, position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude of a position on each approach. Past the junction, the road is carried straight on."""
    projection = Projection(float(approaches.stop_lon.iloc[0]), float(approaches.stop_lat.iloc[0]))
    shapes = projection.shapes_to_metres(shapely.from_wkb(approaches.geometry.to_numpy()))
    points, behind = (
        shapely.get_coordinates(shapely.line_interpolate_point(shapes, np.maximum(shapely.length(shapes) - back_m, 0)))
        for back_m in (position_m, 5.0)
    )
    onward = (points - behind) / np.maximum(np.hypot(*(points - behind).T), 0.01)[:, None]
    return projection.to_degrees(*(points + onward * np.maximum(-position_m, 0)[:, None]).T)
