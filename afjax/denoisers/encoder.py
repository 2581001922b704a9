"""One post-norm transformer encoder layer, equal to PyTorch's with exact GELU."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from afjax.config import Settings
from afjax.denoisers.attention import attend
from afjax.denoisers.dropout import Dropout, branch, drop, subdivide
from afjax.denoisers.layers import Dense, LayerNorm, as_tokens


class EncoderLayer(nnx.Module):
    """Self-attention and a feed-forward network, with one set of weights per block."""

    def __init__(
        self, settings: Settings, hidden: int, epsilon: float, rng: np.random.Generator
    ) -> None:
        channels, stack = settings.channels, (settings.blocks,)
        self.heads = settings.heads
        self.query_key_value = Dense(
            channels, 3 * channels, rng, start="xavier", zero_bias=True, stack=stack
        )
        self.merge_heads = Dense(channels, channels, rng, zero_bias=True, stack=stack)
        self.attention_norm = LayerNorm(channels, stack, epsilon)
        self.expand = Dense(channels, hidden, rng, stack=stack)
        self.contract = Dense(hidden, channels, rng, stack=stack)
        self.output_norm = LayerNorm(channels, stack, epsilon)

    def __call__(
        self, x: Float[Array, "sequences length channels"], dropout: Dropout | None
    ) -> Float[Array, "sequences length channels"]:
        """Each window's sequences lie together, in the order of dropout's seeds."""
        sequences, length, _ = x.shape
        tokens = as_tokens(x)
        query, key, value = (
            part.reshape(sequences, length, self.heads, -1).swapaxes(1, 2)
            for part in jnp.split(self.query_key_value(tokens), 3, axis=-1)
        )
        by_sequence = subdivide(branch(dropout, 0), sequences)
        attended = attend(query * query.shape[-1] ** -0.5, key, value, by_sequence)
        attended = jnp.einsum("shqd->sqhd", attended).reshape(tokens.shape)

        tokens = self.attention_norm(tokens + drop(self.merge_heads(attended), dropout, 1))
        hidden = drop(_gelu(self.expand(tokens)), dropout, 2)
        return self.output_norm(tokens + drop(self.contract(hidden), dropout, 3)).reshape(x.shape)


def _gelu(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    # jax.nn.gelu's exact form goes through erfc, which is several times slower on a CPU.
    return 0.5 * x * (1 + jax.lax.erf(x * 0.5**0.5))
