"""Storm, through stormpy, as a peer."""

from pathlib import Path


def build(path, formula):
    import stormpy

    if Path(path).suffix == ".drn":
        return stormpy.build_model_from_drn(str(path)), stormpy.parse_properties(formula)[0]
    program = stormpy.parse_prism_program(
        str(path), prism_compatibility="\nctmc" in Path(path).read_text()
    )
    properties = stormpy.parse_properties(formula, program)
    return stormpy.build_model(program, properties), properties[0]


def solve(chain, formula):
    import stormpy

    result = stormpy.model_checking(chain, formula, only_initial_states=True)
    return float(result.get_value(chain.initial_states[0]))


def check(path, formula):
    return solve(*build(path, formula))
