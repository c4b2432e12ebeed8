"""Git as it really behaves."""

import os

import pytest
from hubs import SERIES, SETTINGS, git, series


@pytest.mark.parametrize("by_attribute", [False, True])
def test_converted_line_ends_are_no_change(hub, by_attribute):
    hub.put(".gitattributes", "*.csv text eol=crlf\n" * by_attribute)
    hub.put(SETTINGS, '[rules]\nfile-modified = "error"\n')
    hub.commit()
    git(hub.root, "config", "core.autocrlf", str(not by_attribute))
    hub.remove(SERIES)
    git(hub.root, "checkout", "--", SERIES)
    os.utime(hub / SERIES, (2_000_000_000, 2_000_000_000))
    assert b"\r\n" in (hub / SERIES).read_bytes() and hub.check().skipped
    hub.set(2, observation="1001")
    hub.only("file-modified")


def test_replay_whatever_the_logs_encoding(hub, cli):
    hub.commit()
    hub.set(2, observation="1001")
    git(hub.root, "commit", "-qam", "Révision")
    git(hub.root, "config", "i18n.logOutputEncoding", "UTF-16")
    assert "Révision" in cli("replay", hub.root)[1]


def test_a_clone_that_git_cannot_open_is_told_in_gits_words(hub, cli):
    hub.commit()
    git(hub.root, "config", "core.repositoryformatversion", "1")
    git(hub.root, "config", "extensions.ofTheFuture", "true")
    assert "ofthefuture" in cli("check", hub.root, "--base", "main")[2]
    assert "ofthefuture" in cli("replay", hub.root)[2] + cli("check", hub.root, "--staged")[2]


@pytest.mark.parametrize("attributes", [".gitattributes", "target-data/.gitattributes"])
def test_leaving_lfs_does_not_dodge_the_comparison(hub, attributes):
    hub.put(SERIES, f"version https://git-lfs.github.com/spec/v1\noid sha256:{'a' * 64}\nsize 1\n")
    hub.put(attributes, "*.csv filter=lfs\n")
    hub.commit()
    hub.remove(attributes)
    hub.write(SERIES, series()[:18])
    hub.only("not-compared")
