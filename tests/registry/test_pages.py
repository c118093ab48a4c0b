"""The generated pages of equations."""

import re

from markdown_it import MarkdownIt

from mmcvx.registry import lookup, pages, records
from mmcvx.registry.links import Link


def test_pages_go_stale_with_the_registry_but_not_with_line_numbers(
    invented, tmp_path, monkeypatch, capsys
):
    folder = str(tmp_path / "pages")
    assert pages.main([folder, "--check"]) == 1
    assert not (tmp_path / "pages").exists()
    assert pages.main([folder]) == 0
    monkeypatch.setattr(Link, "line", property(lambda link: 12345))
    assert pages.main([folder, "--check"]) == 0
    (invented / "juice.toml").write_text(
        (invented / "juice.toml").read_text("utf-8").replace("Minus", "Times"), "utf-8"
    )
    records.read.cache_clear()
    lookup._index.cache_clear()
    capsys.readouterr()
    assert pages.main([folder, "--check"]) == 1
    assert re.findall(r"(\w+)\.md", capsys.readouterr().err) == ["juice"]


def test_every_link_in_the_pages_leads_somewhere(root):
    texts = {f"{paper}.md": pages.page(paper) for paper in records.PAPERS}
    for name, text in texts.items():
        tokens = [child for token in MarkdownIt().parse(text) for child in token.children or ()]
        targets = [token.attrs["href"] for token in tokens if token.type == "link_open"]
        assert len(targets) > 1
        for file, _, anchor in (target.partition("#") for target in targets):
            if anchor:
                assert f"\n### {anchor}\n" in texts[file or name].replace(":", "").lower()
            else:
                assert (root / "docs" / file.removeprefix("../")).is_file()
