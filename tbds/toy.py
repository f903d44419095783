"""The paper's toy example (Example 1). Its optimum is x = 2, y = 2, z = 5.5, at cost 7.5."""

from tbds.problem import FirstStage, SecondStage, TwoStageProblem

OPTIMUM = 7.5
SOLUTION = {"x": 2.0, "y": 2.0}


def toy() -> TwoStageProblem:
    """With the bound x ≤ 10, which the paper's trace needs but does not state."""
    return TwoStageProblem(
        FirstStage(cost=[0, 1], lower=[0, 2], upper=[10, 8], integer=[1, 0], names=["x", "y"]),
        SecondStage(
            probability=[1],
            cost=[1],
            technology=[[-2, -3], [0, 3], [2, 0], [-5, 10], [1, 1]],
            recourse=[[5], [2], [-1], [2], [2]],
            row_lower=[17, 10, -10, 11, 15],
            names=["z"],
        ),
        name="toy",
    )
