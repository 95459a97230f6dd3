"""A small document search, over the sentences that document Python's standard library.

    pip install ./peos-python huggingface_hub onnxruntime tokenizers pandas
    python peos-python/examples/document_search.py "read a compressed file"

The first run downloads a sentence model of 90 MB.
"""

import importlib
import inspect
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import onnxruntime
import pandas as pd
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from tokenizers import Tokenizer

import peos

MODEL = "Xenova/all-MiniLM-L6-v2"
MODULES = ["bz2", "csv", "gzip", "heapq", "json", "lzma", "shutil", "statistics", "tempfile"]


def sentences() -> Iterator[dict[str, Any]]:
    """Each function or class is a document, and each of its sentences a row."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            is_function = inspect.isfunction(item)
            prose = " ".join((callable(item) and item.__doc__ or "").split())
            for text in filter(None, re.split(r"(?<=[.?]) (?=[A-Z])", prose)):
                yield {
                    "doc": f"{module.__name__}.{name}",
                    "module": module.__name__,
                    "arguments": list(inspect.signature(item).parameters) if is_function else None,
                    "words": len(text.split()),
                    "text": text,
                }


class Embedder:
    def __init__(self) -> None:
        self.tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        self.model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))

    def __call__(self, texts: Sequence[str]) -> NDArray[np.float32]:
        return np.array([self.embed(text) for text in texts])

    def embed(self, text: str) -> Any:
        encoded = self.tokenizer.encode(text)
        tokens = np.array([encoded.ids])[:, : sum(encoded.attention_mask)]
        inputs = {"input_ids": tokens, "attention_mask": 0 * tokens + 1}
        return self.model.run(None, inputs | {"token_type_ids": 0 * tokens})[0][0].mean(axis=0)


def main() -> None:
    rows, embed = pd.DataFrame(sentences()), Embedder()
    index = peos.Index.build(embed(rows.text), "cosine", fields=rows)
    query = embed([" ".join(sys.argv[1:]) or "read a compressed file"])
    print(f"{len(index)} sentences, with the fields {index.field_types}")

    def show(title: str, **options: Any) -> Any:
        hits = pd.DataFrame(index.search_table(query, 4, fields=["doc", "text"], **options))
        print(f"\n{title}\n{hits.drop(columns='query').to_string(index=False, max_colwidth=70)}")
        return hits.id

    show("The nearest sentences")
    seen = show("The best sentence of each document", distinct="doc")
    show("Without those that were just shown", distinct="doc", exclude=seen)
    show(
        "Short sentences on functions that take a file name, outside gzip",
        where={
            "arguments": {"$contains": "filename"},
            "module": {"$ne": "gzip"},
            "words": {"$lt": 15},
        },
    )


if __name__ == "__main__":
    main()
