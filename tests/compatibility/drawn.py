"""Small problems that mix the features of `opsplit.pde`, each drawn from a seed.

With a release installed, give this script that release's folder, and it records their solutions
there. A change to any draw changes the problems, so every record must then be made again.
"""

import json
import random
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.special import erf

import opsplit as op
from opsplit import integrators, t, u

SEEDS = range(300)
VALUES = 12  # Recorded for each case.
METHODS = {
    "AMFR-W": [integrators.AMFR_W2, integrators.AMFR_W1],
    "AMF": [integrators.AMF_W2, integrators.AMF_W1],
    "ADI": [
        integrators.Douglas(),
        integrators.CraigSneyd(),
        integrators.ModifiedCraigSneyd(),
        integrators.HundsdorferVerwer(),
    ],
}


@dataclass(frozen=True)
class Direction:
    """A variable with its axis. A polynomial axis has the ends of about its nodes."""

    x: object
    axis: op.Axis
    lower: float
    upper: float
    level: int
    periodic: bool
    centre: str | None  # How diffusion vanishes or is singular at the lower face, if it is.

    @property
    def share(self):
        return (self.x - self.lower) / (self.upper - self.lower)


def squash(value):
    return value / (1 + value**2)


def cap(time, values, *coordinates):
    return np.minimum(values, 0.9)


def leak(time, values, x, *others):
    values *= 1 - 0.02 * time * np.cos(x)


class Case:
    """The problem, the solver's options and the feature `tags` of one seed."""

    def __init__(self, seed):
        self.seed = seed
        self.random, self.tags = random.Random(seed).random, set()
        self.steady, self.sparse = self.has("steady", 0.1), self.has("sparse", 0.1)
        self.timed = not self.steady and self.chance(0.55)
        self.conserved = self.has("conservation form", 0.3)
        self.order = 4 if not self.conserved and self.has("order 4", 0.25) else 2
        self.nonlinear = self.chance(0.6)
        names = self.pick("x", "x", "x y", "x y", "x y", "x y z").split()
        variables = op.variables("x y z")[: len(names)]
        self.tags.add(f"{len(names)}-D")
        self.directions = [self.direction(x, i, len(names)) for i, x in enumerate(variables)]
        self.bounded = [one for one in self.directions if one.axis.bounded]
        self.tensor = self.conserved and len(self.bounded) > 1 and self.has("tensor", 0.3)
        self.fields = (u,)
        if self.has("system", 0.3):
            self.fields = op.fields("a b c")[: self.pick(2, 2, 3)]
        self.problem = self.statement()
        self.options = self.stepping()

    def chance(self, probability):
        return self.random() < probability

    def has(self, tag, probability=1.0):
        """Draw whether the case has a feature, and tag it if so."""
        if found := self.chance(probability):
            self.tags.add(tag)
        return found

    def pick(self, *choices):
        return choices[int(self.random() * len(choices))]

    def kind(self, *tags):
        self.tags.add(tag := self.pick(*tags))
        return tag

    def number(self, low, high):
        return round(low + (high - low) * self.random(), 3)

    def direction(self, x, place, count):
        if place and self.has("polynomial axis", 0.12):
            axis = op.Axis.polynomial(0.5, self.number(0.3, 0.4))
            return Direction(x, axis, 0.0, 1.0, self.pick(1, 2), False, None)
        periodic, centre = self.has("Periodic", 0.15), None
        if not periodic and not place and self.chance(0.15):
            centre = self.kind("Symmetric", "Free")
        lower = 0.0 if centre else self.pick(0.0, 0.0, -0.5, 0.3)
        upper = lower + self.pick(1.0, 1.0, 1.5, 2.0)
        intervals = self.pick(*{1: (8, 11, 16), 2: (6, 7, 9), 3: (4, 5, 6)}[count])
        kind = self.kind("uniform axis", "uniform axis", "clustered axis", "listed axis")
        if kind == "uniform axis":
            axis = op.Axis.uniform(lower, upper, intervals)
        elif kind == "clustered axis":
            around = self.number(lower, upper)
            axis = op.Axis.clustered(lower, upper, intervals, around=around, width=0.5)
        else:
            inner = [(i + self.number(-0.2, 0.2)) / intervals for i in range(1, intervals)]
            axis = op.Axis.through([lower, *(lower + (upper - lower) * s for s in inner), upper])
        return Direction(
            x, axis, lower, upper, int(count == 1 and self.chance(0.3)), periodic, centre
        )

    def wave(self, direction=None):
        """Draw a smooth function of one variable, between −1 and 1."""
        one = direction or self.pick(*self.directions)
        rate = 2 * np.pi if one.periodic else self.number(1, 3)
        return self.pick(np.sin, np.cos)(rate * one.share + self.number(0, 3))

    def smooth(self):
        """Draw a smooth function of space, between 0.5 and 1.5."""
        first, second = self.wave(), self.wave()
        forms = 1 + first / 2, (1 + first / 5) * (1 + second / 5), np.exp(0.4 * first * second)
        return self.pick(*forms, 1 + (first + second) / 4, 1 / (1 + first**2))

    def in_space(self):
        """Draw a coefficient between 0.5 and 1.5, in any of the ways to state one."""
        kinds = ["number"] * 4 + ["formula"] * 4 + ["np.interp", "op.function", "np.where"]
        kind = self.kind(*kinds, *["array"] * (not self.sparse))
        one = self.pick(*self.bounded)
        if kind == "number":
            return self.number(0.5, 1.5)
        if kind == "formula":
            return self.smooth()
        if kind == "np.interp":
            return np.interp(one.share, [0, 0.37, 1], [0.8, self.number(0.5, 1.5), 0.8])
        if kind == "op.function":
            return 1 + op.function(erf, self.wave()) / 2
        if kind == "np.where":
            return np.where((one.share > 0.317) & (one.share < 0.773), self.number(0.5, 1.5), 1)
        whole = self.chance(0.5)
        shape = [d.axis.points(d.level) if whole or d is one else 1 for d in self.directions]
        return 1 + 0.3 * np.sin(self.number(1, 2) * np.arange(np.prod(shape))).reshape(shape)

    def in_time(self, switches=True):
        """Draw a factor between 0.7 and 1.3 that depends on t."""
        kinds = ["separable in t"] * 3 + ["not separable in t"] * 2 + ["op.function of t"]
        kind = self.kind(*kinds, *["switch"] * 2 * switches)
        if kind == "separable in t":
            return self.pick(1 + 0.3 * np.sin(self.number(2, 9) * t), np.exp(-t / 2), 1 + t / 2)
        if kind == "not separable in t":
            return 1 + 0.3 * np.sin(self.wave() - self.number(2, 6) * t)
        if kind == "op.function of t":
            return 1 + 0.3 * op.function(erf, 3 * t)
        when = self.number(0.11, 0.19) + 0.0003
        return self.pick(
            1 + 0.3 * (t > when),
            np.where((t > when) & (t < when + 0.04), 0.7, 1),
            0.8 + np.abs(t - when),
            np.interp(t, [0, when, 1], [0.7, 1.3, 1]),
        )

    def coefficient(self, moving=0.3):
        value = self.in_space()
        return value * self.in_time() if self.timed and self.chance(moving) else value

    def diffusion(self, w, one):
        """Draw the terms of a field along one direction, outside conservation form."""
        x, strength = one.x, self.number(0.1, 0.3)
        if one.centre == "Symmetric":
            return strength * (w.d(x, x) + self.pick(1, 2) * w.d(x) / x)
        if one.centre == "Free":
            return strength * x * w.d(x, x) + self.number(0.2, 0.5) * (0.6 - x) * w.d(x)
        if not one.axis.bounded:
            return 0.03 * w.d(x, x) + self.number(0.1, 0.3) * (0.5 - x) * w.d(x)
        terms = strength * self.coefficient() * w.d(x, x)
        if self.nonlinear and self.has("nonlinear second derivative", 0.06):
            terms = terms + 0.01 * squash(w) ** 2 * w.d(x, x)
        if self.has("advection", 0.6):
            speed = self.number(-0.6, 0.6) * self.pick(self.coefficient(), self.wave())
            flow = speed * w.d(x, upwind=self.has("upwind", 0.4))
            terms = terms + (op.explicit(flow) if self.has("explicit", 0.15) else flow)
        if self.nonlinear and self.has("nonlinear first derivative", 0.2):
            slope = w.d(x)
            forms = w * slope, slope**2 / 4, np.sqrt(1 + slope**2), np.sin(w) * slope
            terms = terms - self.number(0.05, 0.3) * self.pick(*forms)
        return terms

    def divergence(self, w, one):
        """Draw the terms of a field along one direction, as the divergence of a flux."""
        x, strength = one.x, self.number(0.1, 0.3)
        if one.centre == "Symmetric":
            power = self.pick(1, 2)
            return strength * (x**power * w.d(x)).d(x) / x**power
        if one.centre or not one.axis.bounded:
            return self.diffusion(w, one)
        flux = strength * self.coefficient() * w.d(x)
        if not one.periodic and self.has("jump in a flux", 0.3):
            nodes = one.axis.nodes()
            flux = (1 + 2 * (x > self.pick(nodes[2], 0.6 * nodes[2] + 0.4 * nodes[3]))) * flux
        if self.nonlinear and self.has("nonlinear flux", 0.4):
            saturating = flux + w**2 * flux / 2 if self.tensor else (1 + w**2 / 2) * flux
            flux = self.pick(saturating, flux - 0.1 * w**2, flux + (0.03 * w**3).d(x))
        others = [d for d in self.bounded if d is not one and not d.centre]
        if others and self.tensor:
            flux = flux + self.number(-0.02, 0.02) * w.d(self.pick(*others).x)
        upwind = False
        if self.has("advection", 0.5):
            flux, upwind = flux + self.number(-0.4, 0.4) * w, self.has("fitted upwinding", 0.5)
        capacity = self.in_space() if len(self.fields) == 1 and self.has("capacity", 0.3) else 1
        return flux.d(x, upwind=upwind) / capacity

    def equation(self, w, directions):
        along = self.divergence if self.conserved else self.diffusion
        terms = sum(along(w, one) for one in directions)
        plain = [one for one in directions if not one.centre and one.axis.bounded]
        mixed = not self.conserved and len(plain) > 1 and self.has("mixed term", 0.5)
        if mixed:
            first, second = self.pick(plain[:2], plain[-2:])
            weight = self.number(-0.025, 0.025) * self.coefficient()
            terms = terms + weight * w.d(first.x, second.x)
        if self.steady or self.has("decay", 0.5):
            decay = -self.number(3, 4) * self.coefficient() * w
            if self.has("implicit", 0.2):
                decay = op.implicit(decay, along=self.bounded[0].x)
            terms = terms + decay
        elif self.has("growth", 0.3):
            terms = terms + self.number(0.2, 1) * self.wave() * w
        if self.has("source", 1 if self.steady else 0.6):  # A steady state of 0 is all rounding.
            terms = terms + self.number(-0.3, 1) * self.coefficient(moving=0.6)
        if self.nonlinear and self.has("pointwise nonlinear", 0.6):
            forms = [w * (1 - w), -(w**3), np.exp(-w), np.tanh(w), -(np.maximum(w - 0.55, 0) ** 2)]
            forms += [np.where(w > 0.45, 0.45 - w, 0), op.function(squash, w), np.arcsinh(w)]
            terms = terms + self.number(0.2, 0.6) * self.coefficient() * self.pick(*forms)
        return terms

    def data(self):
        """Draw the smooth data of a face, which may move."""
        value = self.number(0.3, 0.6) * self.pick(1, self.smooth())
        if self.timed and self.has("moving data", 0.5):
            return value * self.in_time(switches="mixed term" not in self.tags)
        return value

    def face(self, w, one, end):
        outwards = 2 * end - 1
        if one.centre and not end:
            return op.Symmetric() if one.centre == "Symmetric" else op.Free()
        kinds = ["Dirichlet"] * 3 + ["Neumann"] * 2 + ["Robin", "Robin with formulas"]
        kinds += ["face in u"] * self.nonlinear + ["face in another field"] * self.coupled
        if self.conserved and not one.centre:
            kinds += ["Flux"] * 4
        elif not (self.steady or self.conserved):
            kinds += ["Linear"]
        match self.kind(*kinds):
            case "Dirichlet":
                return op.Dirichlet() if self.chance(0.25) else op.Dirichlet(self.data())
            case "Neumann":
                return op.Neumann() if self.chance(0.3) else op.Neumann(self.data() - 0.4)
            case "Robin":
                return op.Robin(self.number(0.5, 2), outwards * self.number(0.5, 2), self.data())
            case "Robin with formulas":
                return op.Robin(self.data(), outwards * self.smooth(), self.data())
            case "face in u":
                return op.Neumann(outwards * (self.data() - self.pick(w**4, w * np.abs(w), w)))
            case "face in another field":
                other = self.pick(*(field for field in self.fields if field is not w))
                return op.Neumann(outwards * self.number(0.2, 0.6) * (other - w))
            case "Flux":
                loss = self.pick(0, w, w**2 if self.nonlinear else 0)
                return op.Flux(self.pick(0, 0.2 * outwards * (self.data() - loss)))
        return op.Linear()

    def faces(self, w, directions):
        return {
            one.x: op.Periodic() if one.periodic else (self.face(w, one, 0), self.face(w, one, 1))
            for one in directions
            if one.axis.bounded
        }

    def initial(self):
        value, one = self.number(0.4, 0.7) * self.smooth(), self.pick(*self.bounded)
        if not one.periodic and self.has("ramp", 0.2):
            return value + op.ramp(0.5 * one.share - self.number(0.1, 0.4), along=one.x)
        return value * self.in_space() if self.chance(0.3) else value

    def couple(self, rates):
        """Let each field but the first read the one before it, and perhaps the reverse."""
        fields = self.fields
        if not self.coupled:
            self.tags.add("uncoupled fields")
            fields = fields[:-1]
        for a, b in pairwise(fields):
            kind = self.kind("kinetics", "kinetics", "one-way diffusion", "cross diffusion")
            one = self.bounded[0]
            if kind == "kinetics" or one.centre or self.immobile:
                rate = self.pick(1, 1, 200) * self.number(0.5, 2)
                exchange = rate * (a * (1 + b / 4) - b if self.nonlinear else a - b)
                rates[a], rates[b] = rates[a] - exchange, rates[b] + self.coefficient() * exchange
                continue
            for reader, read in [(b, a), (a, b)][: 1 + (kind == "cross diffusion")]:
                weight = self.number(0.01, 0.03)
                if not self.conserved:
                    rates[reader] = rates[reader] + weight * read.d(one.x, one.x)
                else:
                    weight = weight * reader if self.nonlinear else weight
                    rates[reader] = rates[reader] + (weight * read.d(one.x)).d(one.x)

    def statement(self):
        system, last = len(self.fields) > 1, self.directions[-1]
        self.coupled = system and self.chance(0.88)
        self.immobile = self.coupled and self.has("immobile field", 0.15)
        moving = dict.fromkeys(self.fields, self.directions)
        if self.immobile:
            moving[self.fields[-1]] = []
        idle = not (system or self.tensor) and len(self.bounded) > 1 and last.axis.bounded
        if idle and self.has("idle axis", 0.08):
            moving[u] = self.directions[:-1]
        rates = {w: self.equation(w, moving[w]) for w in self.fields}
        if system:
            self.couple(rates)
        faces = {w: self.faces(w, moving[w]) for w in self.fields if moving[w]}
        if "idle axis" in self.tags:
            usual = self.pick(op.Dirichlet(), op.Dirichlet(0.5), op.Neumann())
            faces[u][last.x] = op.Periodic() if last.periodic else usual
        initial = {w: self.initial() for w in self.fields}
        obstacle = {}
        if self.has("obstacle", 0.12):
            floor = 0.75 * (1 + self.wave() / 10)
            for one in self.bounded:  # It sinks below the data of every face.
                floor = floor * (1 if one.periodic else 4 * one.share * (1 - one.share))
            floor = floor * (1 - t / 2) if self.timed and self.chance(0.4) else floor
            obstacle = {"obstacle": {self.fields[0]: floor} if system else floor}
        if not system:
            rates, initial, faces = rates[u], initial[u], faces[u]
        axes = {one.x: one.axis for one in self.directions}
        return op.Problem(rates, axes, initial, faces, order=self.order, **obstacle)

    def stepping(self):
        options = {"level": 1 if self.sparse else [one.level for one in self.directions]}
        if self.steady:
            return options | ({"t_span": (0, np.inf)} if self.sparse else {})
        start = self.pick(0, 0, 0.05)
        options["t_span"] = start, start + 0.25
        family = self.kind("AMFR-W", "AMFR-W", "AMFR-W", "AMFR-W", "AMF", "ADI")
        options["method"] = self.pick(*METHODS[family], METHODS[family][0])
        dear = self.sparse or (self.timed and len(self.fields) > 1 and len(self.directions) > 1)
        if family == "AMFR-W" and not dear and self.has("controlled", 0.2):
            options["rtol"] = self.pick(1e-4, 1e-4, 1e-5)
        else:
            options["steps"] = self.pick(4, 5, 8)
            if self.has("hook", 0.12):
                options["hook"] = self.pick(cap, leak)
        if self.has("damping", 0.25):
            options["damping"] = self.pick(1, 2)
        if self.has("t_eval", 0.25):
            options["t_eval"] = [start + self.pick(0.1, 0.125), start + 0.25]
        return options

    @property
    def restepped(self):
        """Whether revision 3 of the numerics changed its error in time, and nothing else."""
        kinds = self.tags & {"nonlinear second derivative", "uncoupled fields"}
        wide = {"cross diffusion", "order 4"} <= self.tags
        return not self.steady and bool(kinds or wide or self.seed in (56, 69, 94, 174, 261))

    def converged(self):
        """Return this case with so many equal steps of order 3 that their error is slight."""
        self.options |= {"method": integrators.AMFR_W2, "rtol": None, "steps": 192}
        return self

    def solve(self):
        if self.sparse:
            return op.solve_sparse(self.problem, runner=op.Runner(1), **self.options)
        solver = op.solve_steady if self.steady else op.solve
        return solver(self.problem, workers=1, **self.options)

    def values(self):
        """Return weighted means of the solution, which each see every node, field and kept time."""
        solution = self.solve()
        nodes = [one.axis.nodes(1 if self.sparse else one.level) for one in self.directions]
        points = np.meshgrid(*nodes, indexing="ij")
        found = np.ravel([solution(*points, t=time) for time in solution.t])
        weights = np.cos(np.outer(np.arange(VALUES), np.arange(found.size)) ** 2 % 1009)
        return (weights @ found / np.sqrt(found.size)).tolist()


def write(path, cases):
    lines = (f' "{seed}": {json.dumps(case.values())}' for seed, case in cases.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder, cases = Path(sys.argv[1]), {seed: Case(seed) for seed in SEEDS}
    write(folder / "drawn.json", cases)
    restepped = {seed: case.converged() for seed, case in cases.items() if case.restepped}
    write(folder / "drawn_converged.json", restepped)
