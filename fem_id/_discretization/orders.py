"""How many derivatives along x an expression holds, which says how it scales with the length. x itself counts as -1."""

from itertools import product

from ufl import classes
from ufl.algorithms.analysis import has_type

from fem_id._base.arrays import Ufl

type ByOrder = dict[int | None, Ufl]  # parts that add up. None is for those that follow no power of the length


def by_order(expr: Ufl) -> ByOrder:
    """Of a scalar expression in components. One that has a single order is returned as it is."""
    parts = _parts(expr)
    return dict.fromkeys(parts, expr) if len(parts) == 1 else parts


def _parts(expr: Ufl) -> ByOrder:
    if isinstance(expr, classes.Sum):
        return _summed([pair for operand in expr.ufl_operands for pair in by_order(operand).items()])
    if isinstance(expr, classes.Product):
        left, right = (by_order(operand).items() for operand in expr.ufl_operands)
        return _summed([(_added(m, n), a * b) for (m, a), (n, b) in product(left, right)])
    if isinstance(expr, classes.Division):
        numerator, denominator = expr.ufl_operands
        below = _times(single_order(denominator), -1)
        return _summed([(_added(order, below), part / denominator) for order, part in by_order(numerator).items()])
    if isinstance(expr, classes.Power) and isinstance(expr.ufl_operands[1], classes.RealValue):
        return {_times(single_order(expr.ufl_operands[0]), float(expr.ufl_operands[1])): expr}
    if isinstance(expr, classes.Indexed):
        return {_of_component(*expr.ufl_operands): expr}
    is_scale_free = not has_type(expr, classes.GeometricQuantity) and not has_type(expr, classes.Grad)
    return {0 if is_scale_free else None: expr}


def single_order(expr: Ufl) -> int | None:
    """Its order, if it has just one."""
    orders = list(_parts(expr))
    return orders[0] if len(orders) == 1 else None


def _of_component(tensor: Ufl, index: Ufl) -> int | None:
    if isinstance(tensor, classes.SpatialCoordinate):
        return -1 if int(index[0]) == 0 else 0
    gradients = 0
    while isinstance(tensor, classes.Grad):
        gradients, (tensor,) = gradients + 1, tensor.ufl_operands
    if not isinstance(tensor, classes.Argument):
        return None
    axes = list(index)[len(index) - gradients :]
    return sum(int(axis) == 0 for axis in axes)


def _added(first: int | None, second: int | None) -> int | None:
    return None if first is None or second is None else first + second


def _times(order: int | None, factor: float) -> int | None:
    return None if order is None or (order * factor) % 1 else int(order * factor)


def _summed(pairs: list[tuple[int | None, Ufl]]) -> ByOrder:
    parts: ByOrder = {}
    for order, part in pairs:
        parts[order] = parts[order] + part if order in parts else part
    return parts
