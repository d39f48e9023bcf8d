"""The shape of the package."""

import ast
import graphlib
import importlib.util
import inspect
from pathlib import Path

import hj

# The public names of the first release, with the arguments of each call.
FIRST_RELEASE = {
    "": """Bracket Certificate Check Data DivergedError InputError Outcomes Problem Simulation
        Solution Trace TraceError catalogue load(run) __version__
        solve(problem,method,cells,start,out,resume,force,device,threads,progress)""",
    "Problem": """name dim t_end domain periodic states inputs controls goal derivation to_toml
        load(source,dim) with_params
        from_hj_reachability(dynamics,domain,t_end,periodic,reach,avoid)""",
    "Solution": """settings cells steps certificate load(run) __call__(x,t) gradient(x,t)
        time_derivative(x,t) control(x,t) arrival(x) refine(x,t,progress) trace(x,t)
        check(against,tolerance,progress) simulate(x,t,step,progress) save(run,force)
        certify(risk,confidence,step,seed,progress) plot(ax,t,axes,at,paths,arrival,resolution)""",
    "Data": "__init__(values,domain) __call__",
    "Bracket": "width least_mse most_mse unsure_sign",
    "Check": """verdict method evidence mse variance tolerance reference_mse max_error worst_point
        residuals wrong_sign bracket assumes advice error""",
    "Certificate": "level above volume risk confidence samples failures step substeps assumptions",
    "Simulation": "t x inputs value success decided_at",
    "Outcomes": "value success",
    "Trace": "t x p u",
}


def test_no_public_name_is_gone():
    for owner, names in FIRST_RELEASE.items():
        owner = getattr(hj, owner) if owner else hj
        for name, _, arguments in (word.strip(")").partition("(") for word in names.split()):
            assert hasattr(owner, name) or name in owner.__annotations__
            if arguments:
                taken = inspect.signature(getattr(owner, name)).parameters
                assert set(arguments.split(",")) <= set(taken)


def test_no_module_imports_itself_through_others():
    root = Path(hj.__file__).parents[1]
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.glob("hj/**/*.py*")
        if path.suffix in (".py", ".pyi")
    }
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        package = ".".join(path.relative_to(root).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                source = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), package
                )
                names = (f"{source}.{each.name}" for each in node.names)
                imports[module] |= {name if name in paths else source for name in names}
    assert "hj._plot" in imports["hj._solution"]
    graphlib.TopologicalSorter(imports).prepare()
