"""The questions about words, asked of a store that the release built."""

import linkmill


def test_its_answers_are_those_of_a_store_built_now(release, tmp_path):
    old = linkmill.open_store(release.store)
    new = linkmill.run(release.config, only="preprocess", overrides=f"store={tmp_path / 'new'}")
    for question in ("collocates", "senses"):
        answers = [getattr(store, question)("hub", limit=None) for store in (old, new)]
        assert answers[0] == answers[1] != []
    assert {row["keyness"] for row in old.compare(new, limit=None)} == {1}
