"""A contract for import-linter: no package imports a private module of another."""

from importlinter import Contract, ContractCheck, output


def is_trespass(importer, imported):
    (own, *_), (package, *inside) = importer.split(".")[1:] or [""], imported.split(".")[1:] or [""]
    return package != own and any(name.startswith("_") for name in inside)


class FrontDoors(Contract):
    def check(self, graph, verbose):
        found = [
            f"{importer} -> {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if is_trespass(importer, imported)
        ]
        return ContractCheck(kept=not found, metadata={"imports": found})

    def render_broken_contract(self, check):
        for line in check.metadata["imports"]:
            output.print_error(f"{line}; import it from the package's __init__.py", bold=False)
