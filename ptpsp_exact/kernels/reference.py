"""`ref`: hand a named tuple from a kernel to its helpers as one pointer.

Numba passes a tuple of arrays by value, several words for each array. For a whole plan that is hundreds of words on
every call, which dominates both the search and its compilation. A reference reads like the tuple itself. It points
into the frame of the kernel that made it, so it must not be returned.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Tuple = TypeVar("Tuple")


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"ref({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return f"ref_{self.target.instance_class.__name__}", ()


class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _get_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(reference.target[index], types.BaseNamedTuple) else builder.load(field)


def _ref(typing_context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(value)(value), build


register_model(_Reference)(_Pointer)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_get_field)
ref = cast(Callable[[Tuple], Tuple], intrinsic(_ref))
