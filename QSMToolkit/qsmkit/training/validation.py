"""Fixed problems, in the paper's conditions, that show whether training still helps."""

from qsmkit.core.space.volume import Array
from qsmkit.sti import algebra
from qsmkit.sti.model import TensorModel, dyads_of
from qsmkit.sti.phantoms.fibres import Fibres, grid_around, voxel_centres, warped
from qsmkit.sti.phantoms.tensors import random_directions, scaled_anisotropy, tensor_of, with_noise
from qsmkit.sti.phantoms.tissues import Tissues, typical_mms
from qsmkit.sti.scores import ecse
from qsmkit.training.examples import Example, example_of
from qsmkit.training.heads import Head, Random
from qsmkit.training.network import Proximal
from qsmkit.training.unrolling import output_of, stages_of

COUNTS = (6, 3, 1)


def validation_examples(
    fibres: Fibres, tissues: Tissues, template: Array, random: Random
) -> list[Example]:
    """One brain at 2 mm, at each of `COUNTS` orientations within 25°, at 10 dB."""
    grid = grid_around(fibres, 2.0)
    fibres = warped(fibres, grid, voxel_centres(grid))
    tensor = tensor_of(
        fibres, typical_mms(fibres, tissues, random), scaled_anisotropy(fibres), random
    )
    examples = []
    for count in COUNTS:
        directions = random_directions(count, 25, random)
        fields = TensorModel(grid, dyads_of(directions)).forward(tensor)
        noisy = with_noise(fields, fibres.mask, 10, random)
        examples.append(example_of(Head(tensor, fibres.mask, grid), noisy, directions, template))
    return examples


def validation_error(example: Example, network: Proximal) -> float:
    estimate = output_of(stages_of(example, network)[-1], network)
    tensors = algebra.to_components(estimate), algebra.to_components(example.truth)
    return ecse(*tensors, example.problem.mask)
