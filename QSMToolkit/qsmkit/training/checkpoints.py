"""Where training stands, as plain arrays in one file, and the network as ONNX."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from qsmkit.core.base.errors import InputError
from qsmkit.core.space.volume import Array
from qsmkit.io.outputs import staged_outputs
from qsmkit.sti.deep.steps import CHANNELS, CONDITIONS
from qsmkit.training.muon import Muon
from qsmkit.training.network import Proximal

_VERSION = 1
_WEIGHT_DECAY = 0.03


@dataclass(eq=False)
class Checkpoint:
    """`averaged` follows `network` over its last batches, and is the one that is used."""

    seed: int
    template: Array
    rounds_done: int = 0

    def __post_init__(self) -> None:
        torch.manual_seed(self.seed)
        self.network = Proximal().to(memory_format=torch.channels_last_3d)
        self.averaged = copy.deepcopy(self.network)
        hidden, others = list[Tensor](), list[Tensor]()
        for name, weight in self.network.named_parameters():
            is_hidden = weight.ndim == 5 and not name.startswith(("enter", "leave"))
            (hidden if is_hidden else others).append(weight)
        self.optimisers = {
            "muon": Muon(hidden, _WEIGHT_DECAY),
            "adam": torch.optim.Adam(others, betas=(0.9, 0.99)),
        }

    def save(self, path: Path) -> None:
        arrays = {f"network/{key}": value for key, value in self.network.state_dict().items()}
        arrays |= {f"averaged/{key}": value for key, value in self.averaged.state_dict().items()}
        for name, optimiser in self.optimisers.items():
            for index, state in optimiser.state_dict()["state"].items():
                arrays |= {f"{name}/{index}/{key}": value for key, value in state.items()}
        arrays |= {key: getattr(self, key) for key in ("seed", "template", "rounds_done")}
        with staged_outputs(path.parent) as staging:
            np.savez(staging / path.name, version=_VERSION, **arrays)

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        try:
            with np.load(path, allow_pickle=False) as file:
                stored = dict(file)
            if stored["version"] > _VERSION:
                raise InputError(path, "a newer version wrote it", "Update qsmkit")
            return cls._restored(stored)
        except InputError:
            raise
        except Exception as error:  # Zip files, arrays and PyTorch each have their own types.
            cause = "it is damaged, or not a checkpoint of this network"
            raise InputError(path, cause, "Train into another folder") from error

    @classmethod
    def _restored(cls, stored: dict[str, Array]) -> Checkpoint:
        def under(prefix: str) -> dict[str, Tensor]:
            keys = [key for key in stored if key.startswith(prefix)]
            return {key.removeprefix(prefix): torch.from_numpy(stored[key]) for key in keys}

        restored = cls(int(stored["seed"]), stored["template"], int(stored["rounds_done"]))
        restored.network.load_state_dict(under("network/"))
        restored.averaged.load_state_dict(under("averaged/"))
        for name, optimiser in restored.optimisers.items():
            groups = optimiser.state_dict()["param_groups"]
            states = {index: under(f"{name}/{index}/") for index in groups[0]["params"]}
            optimiser.load_state_dict({"state": states, "param_groups": groups})
        return restored

    def export(self, path: Path) -> None:
        """For images of any size that 4 divides. The template is a second output."""
        example = torch.zeros(1, CHANNELS, 8, 8, 8), torch.zeros(1, CONDITIONS)
        sides = {2: "x", 3: "y", 4: "z"}
        with staged_outputs(path.parent) as staging, warnings.catch_warnings():
            # The tracing exporter is deprecated, but its successor writes source paths in the file.
            warnings.simplefilter("ignore")
            torch.onnx.export(
                _Shipped(self.averaged, self.template),
                example,
                staging / path.name,
                input_names=["images", "conditions"],
                output_names=["tensor", "template"],
                dynamic_axes={"images": sides, "tensor": sides},
                opset_version=17,
                dynamo=False,
            )


class _Shipped(torch.nn.Module):
    def __init__(self, network: Proximal, template: Array) -> None:
        super().__init__()
        self.network = network
        self.register_buffer("mean_fibres", torch.from_numpy(template))

    def forward(self, images: Tensor, conditions: Tensor) -> tuple[Tensor, Tensor]:
        return self.network(images, conditions), self.mean_fibres
