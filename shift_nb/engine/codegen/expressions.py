"""Generates any expression, calls of Python and creations included."""

from __future__ import annotations

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.expression_traits import hands_out_links
from shift_nb.engine.analysis.model_info import content_of
from shift_nb.engine.codegen.collections import Collections
from shift_nb.engine.codegen.source import default, from_word, is_list, to_word
from shift_nb.engine.kernel.state.components import Result
from shift_nb.engine.kernel.state.discrete import Operator
from shift_nb.errors import Place

OPERATORS = dict(zip((":=", "+:=", "-:=", "*:=", "/:="), Operator, strict=True))


class Expressions(Collections):
    in_setup = False
    hands_out = False  # Python is given a link, and may read anything through it
    waits = False  # the setup has a yield

    def value(self, node: Expression) -> str:
        if is_list(node.type) or not self._builds_lists(node):
            return self.short(self._value(node))
        # The lists made on the way to a plain value are not needed afterwards.
        mark = self.temporary("len(k.evaluation.temporaries)")
        known = dict(self.available)
        result = self.temporary(self._value(node))
        self.emit(f"release_temporaries(k, {mark})")
        self.available = known
        return result

    def _builds_lists(self, node: Expression) -> bool:
        if isinstance(node, typed.Quantifier) and node.local.type.element:
            return False  # the member that it binds may be one of them
        builders = (typed.Collection, typed.Range, typed.Former, typed.Arithmetic, typed.Call)
        return not isinstance(node, typed.Index) and any(
            is_list(child.type) and isinstance(child, builders) for child in typed.children(node)
        )

    def _value(self, node: Expression) -> str:
        match node:
            case typed.Components() if self.uncounted(node):
                shape, self.allocates = self.layout.shapes[node.of], True
                return self.temporary(f"census(k, {shape.first}, {shape.last})")
            case typed.Read() | typed.Components():
                text = self.glance(node)
                # A creation's setup may change the variable while its list is in use here.
                kept = is_list(node.type) and self.may_create
                return self.temporary(f"borrow(k, {text})") if kept else text
            case typed.Constant():
                return self.constant(node)
            case typed.LocalRead():
                return self.locals[node.local]
            case typed.Arithmetic():
                return self.arithmetic(node) if node.type.kind == "number" else self.combine(node)
            case typed.Compare():
                return self._compare(node)
            case typed.Builtin(name="random"):
                return self.temporary("draw(k)")
            case typed.Builtin(name="size"):
                return self.temporary(f"float({self.glance(node.arguments[0])}.count)")
            case typed.Builtin():
                return self.function(node)
            case typed.Logic():
                return self.logic(node)
            case typed.If():
                return self.conditional(node)
            case typed.Let():
                self.let(node)
                return self.value(node.body)
            case typed.Self():
                return "c"
            case typed.Index():
                return self.index(node)
            case typed.Collection() | typed.Range() | typed.Former():
                return self.collect(node)
            case typed.Quantifier():
                return self.quantifier(node)
            case typed.Find():
                return self.find(node)
            case typed.Reduce():
                return self.reduce(node)
            case typed.Narrow():
                return self._narrow(node)
            case typed.InState():
                return self._in_state(node)
            case typed.Call():
                return self._call(node)
            case typed.Create():
                return self._create(node)
        raise TypeError(f"{node.place}: no code for {type(node).__name__}")

    def _compare(self, node: typed.Compare) -> str:
        kind = node.left.type
        if kind.kind == "number" and node.operator != "in":
            return self.compare_numbers(node)
        left = self.named(self.value(node.left))
        if node.operator == "in":
            found = f"find({self.glance(node.right)}, {to_word(left, kind)}) >= 0"
            return self.watch_for_change(self.temporary(found), node.left, node.right)
        right = self.value(node.right)
        if is_list(kind):
            content = max(content_of(kind), content_of(node.right.type))
            same = self.temporary(f"same({left}, {right}, {content})")
            same = self.watch_for_change(same, node.left, node.right)
        else:
            same = f"({left} == {right})"
        return same if node.operator == "=" else f"(not {same})"

    def _narrow(self, node: typed.Narrow) -> str:
        link, shape = self.named(self.value(node.link)), self.layout.shapes[node.type.name]
        number = f"{link}.state.number"
        wrong = f"{link} and ({number} < {shape.first} or {number} >= {shape.last})"
        self.refuse(wrong, "narrow", node.place, node.type.name)
        return link

    def _in_state(self, node: typed.InState) -> str:
        link, result = self.named(self.value(node.link)), self.temporary("False")
        with self.branch(f"if {link}", node.link):
            self.note(self.layout.slots[self.layout.state_name], link, node.link)
            self.emit(f"{result} = {link}.state.symbol == {self.info.symbols[node.state]}")
        return result

    def _call(self, node: typed.Call) -> str:
        function, number = node.function, self.info.functions.index(node.function)
        arguments = [self.named(self.value(argument)) for argument in node.arguments]
        self.allocates = self.reads_moving = True
        self.hands_out |= hands_out_links(self.layout.survey_once(node))
        result = self.temporary(default(node.type))
        plain = all(kind.kind == "number" for kind in (*function.parameters, function.result))
        if plain and not any(function.outs):
            with self.block(f"if k.natives[{number}]"):
                self.emit(f"{result} = foreign({', '.join([f'k.natives[{number}]', *arguments])})")
            with self.block("else"):
                self._call_python(node, arguments, result)
        else:
            self._call_python(node, arguments, result)
        if self.watching.switches and not is_list(node.type) and node.type.kind != "number":
            self.watched = True
            self.emit(f"watch_for_change(k, o, mode, {result})")
        return result

    def _call_python(self, node: typed.Call, arguments: list[str], result: str) -> None:
        function, number = node.function, self.info.functions.index(node.function)
        for text, kind in zip(arguments, function.parameters, strict=True):
            self.emit(f"push_argument(k, {to_word(text, kind)})")
        call = f"call_python(k, o, {self.tracking or 0}, {number}, {len(arguments)})"
        self.leave_if(f"{call} and k.failure.cause")
        self.refuse("k.evaluation.raised", "raised", node.place, function.name)
        self.emit(f"{result} = {from_word('k.evaluation.arguments.pop()', node.type)}")
        for argument in (a for a, out in zip(node.arguments, function.outs, strict=True) if out):
            given = self.temporary(from_word("k.evaluation.arguments.pop()", argument.type))
            if isinstance(argument, typed.Read):
                self.write(argument, ":=", argument.place, self.owner(argument), "List(0)", given)
            else:
                kept = f"keep(k, {given})" if is_list(argument.type) else given
                self.emit(f"{self.value(argument)} = {kept}")

    def owner(self, target: typed.Read) -> str:
        if target.link:
            return self.holder(target.link)
        return "k.top" if target.variable.role == "global" else "c"

    def write(
        self, target: typed.Read, operator: str, at: Place, owner: str, indexes: str, value: str,
        kind: typed.ValueType | None = None,
    ) -> None:  # fmt: skip
        kind = kind or target.type
        word = f"keep(k, {value})" if is_list(kind) else to_word(value, kind)
        variable, site = self.layout.slots[target.variable].number, self.site("number", at)
        given = f"{owner}, {variable}, {int(OPERATORS[operator])}, {word}, {indexes}, c, {site}"
        self.emit(f"add_write(k, {given})")

    def _create(self, node: typed.Create) -> str:
        pairs = list(zip(node.variables, node.values, strict=True))
        values = [self.initial(variable, value) for variable, value in pairs]
        for variable, value in zip(node.variables, values, strict=True):
            self.emit(f"push_argument(k, {self.layout.slots[variable].number})")
            self.emit(f"push_argument(k, {to_word(value, variable.type)})")
        kind, site = self.layout.shapes[node.type.name].number, self.site("number", node.place)
        made = self.temporary(f"begin_creation(k, {kind}, {len(values)}, c, {site})")
        self.leave_if(f"not {made}")
        if self.in_setup:
            self.waits = True
            self.emit(f"yield {int(Result.WAITS)}")
        else:
            self.leave_if("finish_creations(k)")
        return made

    def initial(self, variable: typed.Variable, node: Expression) -> str:
        outer, self.subject = self.subject, f"the initial value of {variable.name}"
        text = self.named(self.for_variable(node))
        if variable.type.kind == "number" and not isinstance(node, typed.Read | typed.Constant):
            self.finite(text, node.place)
        self.subject = outer
        return text
