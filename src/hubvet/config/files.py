"""One revision's config files as they are written. Each is read and parsed once."""

from functools import cache, cached_property, partial

from hubvet.config.admin import ADMIN_PATH, output_folder
from hubvet.config.opt_in_checks import read_validations
from hubvet.config.reading.document import Document, read_document
from hubvet.config.settings import SETTINGS_PATH, Settings, fit_settings
from hubvet.trees.tree import Tree


class ConfigFiles:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.document = cache(partial(read_document, tree))

    @cached_property
    def settings_document(self) -> Document:
        exists = self.tree.exists(SETTINGS_PATH)
        return self.document(SETTINGS_PATH) if exists else Document(SETTINGS_PATH)

    @cached_property
    def settings(self) -> Settings:
        return fit_settings(self.settings_document)

    @cached_property
    def output_folder(self) -> str:
        return output_folder(self.document(ADMIN_PATH))

    @cached_property
    def validations(self) -> Document:
        return read_validations(self.tree)
