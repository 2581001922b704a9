"""Turns a PyTorch state of the paper's network into afjax's weights, to show that the two agree."""

from collections.abc import Mapping

import jax
import numpy as np

from afjax.denoisers.base import Weights


def weights_from_torch(
    state: Mapping[str, np.ndarray], variable_embedding: np.ndarray, blocks: int
) -> Weights:
    """`state` has the authors' names, and (out, in) matrices."""

    def dense(prefix: str) -> Weights:
        matrix = state[f"{prefix}weight"]
        return {"kernel": matrix.reshape(len(matrix), -1).T, "bias": state[f"{prefix}bias"]}

    def norm(prefix: str) -> Weights:
        return {"scale": state[f"{prefix}weight"], "bias": state[f"{prefix}bias"]}

    def encoder(prefix: str) -> Weights:
        return {
            "query_key_value": dense(f"{prefix}self_attn.in_proj_"),
            "merge_heads": dense(f"{prefix}self_attn.out_proj."),
            "attention_norm": norm(f"{prefix}norm1."),
            "expand": dense(f"{prefix}linear1."),
            "contract": dense(f"{prefix}linear2."),
            "output_norm": norm(f"{prefix}norm2."),
        }

    def block(prefix: str) -> Weights:
        layers = {
            "along_time": encoder(f"{prefix}time_layer.layers.0."),
            "widen": dense(f"{prefix}mid_projection."),
            "split": dense(f"{prefix}output_projection."),
        }
        if len(variable_embedding) > 1:
            layers["along_variables"] = encoder(f"{prefix}feature_layer.layers.0.")
        return {
            "blocks": layers,
            "project_step": dense(f"{prefix}diffusion_projection."),
            "project_side": dense(f"{prefix}cond_projection."),
        }

    each_block = (block(f"residual_layers.{number}.") for number in range(blocks))
    return {
        "embed_value": dense("input_projection."),
        "embed_step": dense("diffusion_embedding.projection1."),
        "refine_step": dense("diffusion_embedding.projection2."),
        "variable_embedding": variable_embedding,
        "merge_skips": dense("output_projection1."),
        "output": dense("output_projection2."),
        **jax.tree.map(lambda *arrays: np.stack(arrays), *each_block),
    }
