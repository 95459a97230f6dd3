"""Just enough of DistilGPT2 to read off its vocabulary, hidden states, activations and attention."""

from dataclasses import dataclass

import numpy as np

from vectors import Array

MODEL = "distilbert/distilgpt2"
LAYERS = 6
HEADS = 12


@dataclass
class LanguageModel:
    weights: dict[str, Array]

    @classmethod
    def download(cls) -> "LanguageModel":
        from huggingface_hub import hf_hub_download
        from safetensors.numpy import load_file

        tensors = load_file(hf_hub_download(MODEL, "model.safetensors"))
        return cls({name.removeprefix("transformer."): tensors[name] for name in tensors})

    @staticmethod
    def tokenise(text: str) -> list[int]:
        from huggingface_hub import hf_hub_download
        from tokenizers import Tokenizer

        tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        return list(tokenizer.compile().encode(text).ids)

    @property
    def vocabulary(self) -> Array:
        return self.weights["wte.weight"]

    def final_states(self, tokens: Array) -> Array:
        """The vectors whose products with the vocabulary predict the next token."""
        return self.layer_norm("ln_f", self.states_before(LAYERS, tokens))

    def head(self, tokens: Array, layer: int, head: int) -> Array:
        """The queries and the keys of one attention head."""
        return self.attention_inputs(layer, self.states_before(layer, tokens))[:2, head]

    def activations(self, tokens: Array, layer: int) -> Array:
        states = self.states_before(layer, tokens)
        return self.widened(layer, states + self.attend(layer, states))

    def states_before(self, layer: int, tokens: Array) -> Array:
        states: Array = self.vocabulary[tokens] + self.weights["wpe.weight"][: len(tokens)]
        for earlier in range(layer):
            states = states + self.attend(earlier, states)
            states = states + self.linear(f"h.{earlier}.mlp.c_proj", self.widened(earlier, states))
        return states

    def attention_inputs(self, layer: int, states: Array) -> Array:
        """Its axes are (query, key or value), head, position and coordinate."""
        joined = self.linear(f"h.{layer}.attn.c_attn", self.layer_norm(f"h.{layer}.ln_1", states))
        return np.moveaxis(joined.reshape(len(states), 3, HEADS, -1), 0, 2)

    def attend(self, layer: int, states: Array) -> Array:
        queries, keys, values = self.attention_inputs(layer, states)
        logits = queries @ keys.swapaxes(1, 2) * keys.shape[-1] ** -0.5
        logits = np.where(np.tri(len(states), dtype=bool), logits, -np.inf)
        shares = np.exp(logits - logits.max(axis=-1, keepdims=True))
        shares /= shares.sum(axis=-1, keepdims=True)
        return self.linear(f"h.{layer}.attn.c_proj", np.hstack(shares @ values))

    def widened(self, layer: int, states: Array) -> Array:
        wide = self.linear(f"h.{layer}.mlp.c_fc", self.layer_norm(f"h.{layer}.ln_2", states))
        gate = np.tanh((2 / np.pi) ** 0.5 * wide * (1 + 0.044715 * wide * wide))
        result: Array = wide * (1 + gate) / 2
        return result

    def linear(self, name: str, states: Array) -> Array:
        result: Array = states @ self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]
        return result

    def layer_norm(self, name: str, states: Array) -> Array:
        mean, variance = states.mean(axis=1, keepdims=True), states.var(axis=1, keepdims=True)
        standard = (states - mean) / np.sqrt(variance + 1e-5)
        result: Array = standard * self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]
        return result
