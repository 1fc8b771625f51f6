"""MkDocs hooks, so that the site works from a folder and asks nothing of the network."""

import json
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

WORKER = "assets/search-worker.js"
# A page opened from a folder may start a worker from a blob, though not from a file.
SCRIPT = """if (location.protocol === "file:") {
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(new Blob([%s]))); }
  };
}
"""
# The one page that lives beside its data, and where the site has it.
CREDITS, ON_SITE = "lmemarket/scenarios/texas/CREDITS.md", "texas-credits.md"


def on_config(config: Any) -> None:
    config.extra["polyfills"] = [WORKER]  # in place of the offline plugin's, which is downloaded


def on_files(files: Files, config: Any) -> None:
    (search,) = (each for each in files if re.search(r"workers/search.*\.js$", each.src_uri))
    files.append(File.generated(config, WORKER, content=SCRIPT % json.dumps(search.content_string)))
    credits = Path(config.docs_dir).parent / CREDITS
    files.append(File.generated(config, ON_SITE, abs_src_path=str(credits)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(f"(../{CREDITS}", f"({ON_SITE}")
