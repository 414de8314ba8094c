"""From a method's name to its optimizer. Torch is imported only for the methods that need it."""

from stimloop.optimizers.base import Problem, Start
from stimloop.optimizers.published.baselines import Extensive, Greedy
from stimloop.optimizers.published.interface import Optimizer


def build_optimizer(problem: Problem, start: Start) -> Optimizer:
    match problem.settings.method:
        case "extensive":
            return Extensive(problem)
        case "greedy":
            return Greedy(problem)
        case "gp_ucb":
            from stimloop.optimizers.published.gp_ucb import GpUcb

            return GpUcb(problem, start)
        case "begp":
            from stimloop.optimizers.published.begp import Begp

            return Begp(problem, start)
        case _:
            from stimloop.optimizers.published.bif_paper import PaperBif

            return PaperBif(problem, start)
