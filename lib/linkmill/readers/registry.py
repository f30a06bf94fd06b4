"""Every input format, by the name that `input.format` gives it."""

from __future__ import annotations

from dataclasses import dataclass

from linkmill.files.location import Settings
from linkmill.readers.adjacency import AdjacencyOptions
from linkmill.readers.clickstream import ClickstreamOptions
from linkmill.readers.distribute import in_batches, warn_of
from linkmill.readers.edges.options import EdgesOptions
from linkmill.readers.google_books import GoogleBooksOptions
from linkmill.readers.graphs.dimacs import DimacsOptions
from linkmill.readers.graphs.gexf import GexfOptions
from linkmill.readers.graphs.gml import GmlOptions
from linkmill.readers.graphs.graphml import GraphmlOptions
from linkmill.readers.graphs.matrix import MatrixOptions
from linkmill.readers.graphs.metis import MetisOptions
from linkmill.readers.graphs.node_link import NodeLinkOptions
from linkmill.readers.graphs.pajek import PajekOptions
from linkmill.readers.labels import relabelled
from linkmill.readers.matrix_market import MatrixMarketOptions
from linkmill.readers.ngrams import NgramsOptions
from linkmill.readers.options import InputOptions
from linkmill.readers.plan import Plan
from linkmill.readers.records import Records
from linkmill.readers.stores.options import StoreOptions
from linkmill.readers.text import TextOptions
from linkmill.readers.wikipedia.html_dump import WikipediaHtmlOptions
from linkmill.readers.wikipedia.xml_export import WikipediaXmlOptions
from linkmill.readers.word_list import WordListOptions
from linkmill.runtime.base import Dataset, Runtime


@dataclass(frozen=True)
class Format:
    options: type[InputOptions]
    """Its options, which also plan how its files are read."""


FORMATS = {
    "ngrams": Format(NgramsOptions),
    "google_books": Format(GoogleBooksOptions),
    "text": Format(TextOptions),
    "edges": Format(EdgesOptions),
    "adjacency": Format(AdjacencyOptions),
    "matrix_market": Format(MatrixMarketOptions),
    "graphml": Format(GraphmlOptions),
    "gexf": Format(GexfOptions),
    "gml": Format(GmlOptions),
    "pajek": Format(PajekOptions),
    "node_link": Format(NodeLinkOptions),
    "dimacs": Format(DimacsOptions),
    "metis": Format(MetisOptions),
    "matrix": Format(MatrixOptions),
    "wikipedia_html": Format(WikipediaHtmlOptions),
    "wikipedia_xml": Format(WikipediaXmlOptions),
    "clickstream": Format(ClickstreamOptions),
    "word_list": Format(WordListOptions),
    "store": Format(StoreOptions),
}


def planned(work: Runtime, options: InputOptions, settings: Settings, lowercase: bool) -> Plan:
    plan = options.plan(settings)
    plan.lowercase = lowercase
    warn_of(work, plan.warnings)
    return plan


def planned_records(work: Runtime, options: InputOptions, plan: Plan) -> Dataset[Records]:
    records = in_batches(plan, options.read(work, plan))
    if options.node_label and isinstance(options.nodes, str):
        records = relabelled(records, options.nodes)
    return records
