"""Appendix B on one row of a 2x2 board in a 3x3 frame, worked out by hand."""

from math import log, sqrt, tanh

import pytest
import torch

from kata_lightning.model.heads import ScoreBeliefHead, possible_scores
from kata_lightning.model.loss import loss_terms, score_target, total_loss
from kata_lightning.model.resnet import Outputs
from tests.helpers import configured

SCORES = possible_scores(9, torch.device("cpu"))
EXPECTED = {
    "policy": -0.75 * log(0.5) - 0.25 * log(0.25),
    "opponent_policy": log(10),
    "outcome": -log(0.8),
    "ownership": -(
        2 * log((1 + tanh(1)) / 2) + log((1 - tanh(1)) / 2) + log(1 / 4 - tanh(1) ** 2 / 4) / 2
    )
    / 4,
    "score_pdf": -log(0.25),
    "score_cdf": 2 * 0.75**2,  # the belief lags by 0.75 at 0.5 and at 1.5
    "score_mean": 10**2 / 2 + (30 - 10) * 10,  # 30 from the belief's mean of 2
    "score_stdev": (3 - sqrt(0.75 + 0.001)) ** 2 / 2,
    "score_scale": 9,
}


def example(**changes):
    belief = 0.25 * (SCORES == 0.5) + 0.75 * (SCORES == 2.5)
    policy = torch.tensor([0.5, 0.25, 0, 0, 0, 0, 0, 0, 0, 0.25])
    values = [
        policy.log().clamp(min=-99),
        [0.0] * 10,
        [log(4), 0],
        32.0,
        3.0,
        [1.0] * 9,
        belief.log().clamp(min=-99),
        -3.0,
    ]
    rows = {
        "planes": [1, 1, 0, 1, 1, 0, 0, 0, 0],
        "policy": [0.75, *[0] * 8, 0.25],
        "opponent_policy": [*[0.0] * 9, 1],
        "ownership": [1, 1, 0, -1, 0, 0, 0, 0, 0],
        "outcome": 1.0,
        "search_outcome": 0.5,
        "score": 0.5,
        "search_score": 30.0,
        "played_out": 1,
    }
    out = Outputs(*(torch.as_tensor(value)[None] for value in values))
    return out, {name: torch.tensor([value]) for name, value in (rows | changes).items()}


def test_the_nine_terms_and_their_weights():
    config = configured(experiment="paper").loss
    terms = loss_terms(*example(), config)
    assert {name: term.item() for name, term in terms.items()} == pytest.approx(EXPECTED, rel=1e-4)
    weights = [1, 0.15, 1.5, 1.5, 0.02, 0.02, 0.004, 0.004, 0.0005]
    total = sum(weight * term for weight, term in zip(weights, EXPECTED.values(), strict=True))
    assert total_loss(terms, config).item() == pytest.approx(total, rel=1e-4)


def test_a_side_position_leaves_four_terms_out():
    terms = loss_terms(*example(played_out=0, opponent_policy=[0.0] * 10), configured().loss)
    assert {name for name, term in terms.items() if term == 0} == {
        "opponent_policy",
        "ownership",
        "score_pdf",
        "score_cdf",
    }


def test_search_targets():
    terms = loss_terms(
        *example(), configured("loss.search_value_share=0.5", "loss.search_score=1").loss
    )
    assert terms["outcome"].item() == pytest.approx(-0.75 * log(0.8) - 0.25 * log(0.2))
    assert terms["search_score"].item() == 2


@pytest.mark.parametrize(
    ("score", "bins"), [(3.5, {3.5: 1}), (-2.0, {-2.5: 0.5, -1.5: 0.5}), (500.0, {68.5: 1})]
)
def test_score_target(score, bins):
    target = score_target(torch.tensor([score]), SCORES)[0]
    assert dict(zip(SCORES[target > 0].tolist(), target[target > 0].tolist(), strict=True)) == bins


def test_the_split_score_head_is_the_papers_one_layer():
    torch.manual_seed(0)
    head, pooled = ScoreBeliefHead(configured().specs[0]), torch.randn(1, 12)
    logits, gamma = head(pooled, torch.tensor([0.5]), SCORES)
    weight = torch.cat(
        [head.by_position.weight, head.by_score.weight, head.by_parity.weight], dim=1
    )
    for index in (0, 69, 70, 137):
        score = SCORES[index].item()
        inputs = torch.tensor([*pooled[0], 0.05 * score, 0.25 if (score - 0.5) % 2 == 0 else -0.25])
        expected = (
            head.logit((weight @ inputs + head.by_position.bias).relu()) * gamma.exp().log1p()
        )
        assert logits[0, index].item() == pytest.approx(expected.item(), abs=1e-5)
