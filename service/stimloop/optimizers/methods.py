"""From a method's name to its optimizer. Torch is imported only for the methods that need it."""

from stimloop.optimizers.base import Optimizer, Problem, Start
from stimloop.optimizers.goals.maximize import Auto
from stimloop.optimizers.model import ResponseModel
from stimloop.optimizers.published.baselines import Extensive, Greedy


def build_optimizer(problem: Problem, start: Start, model: ResponseModel) -> Optimizer:
    if problem.settings.averaged:
        return Auto(model)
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
