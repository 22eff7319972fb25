"""Following the links of a node tree backwards, through reroutes, muted nodes, node groups and switches."""

from __future__ import annotations

from typing import Any, NamedTuple

from bpy.types import Node, NodeGroupOutput, NodeLink, NodeSocket, ShaderNodeGroup

from ..common.compat import present

MAX_STEPS = 2000  # a tree may have cycles, or fan out without bound
CONSTANT_NODES = ("RGB", "VALUE")

# Node types of Blender 5 that hand values of any type on, shaders included, and compute nothing.
ROUTING_NODES = (
    *("MENU_SWITCH", "INDEX_SWITCH", "SWITCH", "REPEAT_INPUT", "REPEAT_OUTPUT", "NodeEnableOutput"),
    *("NodeCombineBundle", "NodeJoinBundle", "NodeSeparateBundle", "NodeImplicitConversion"),
    *("NodeClosureInput", "NodeClosureOutput", "NodeEvaluateClosure"),
)
SHADER_SOCKETS = ("SHADER", "BUNDLE", "CLOSURE")  # the types of socket that can pass a shader on

SocketValue = Any  # a number, or a sequence of them for a colour or a vector


class SocketRef(NamedTuple):
    """A socket, and the group nodes that were entered to reach it."""

    socket: NodeSocket
    groups: tuple[Node, ...] = ()

    @property
    def node(self) -> Node:
        return present(self.socket.node)

    @property
    def from_node(self) -> Node | None:
        """The node, if the socket is an output. None for an input, which `source` returns if nothing is linked."""
        return self.node if self.socket.is_output else None

    @property
    def from_type(self) -> str:
        """The type of `from_node`, such as "MATH", or an empty string if there is none."""
        return self.node.type if self.socket.is_output else ""

    @property
    def is_constant(self) -> bool:
        return not self.socket.is_output or self.node.type in CONSTANT_NODES

    def input(self, key: str | int) -> SocketRef:
        """An input of the socket's node, by identifier, name or position."""
        inputs = self.node.inputs
        socket = inputs[key] if isinstance(key, int) else inputs.get(key) or _with_identifier(list(inputs), key)
        return SocketRef(present(socket), self.groups)

    def route(self) -> list[SocketRef]:
        """This input, then the inputs of any reroutes, muted nodes and groups on the way, and last its source."""
        route = [self]
        for _ in range(MAX_STEPS):
            link = live_link(route[-1].socket)
            if link is None:
                break
            output = SocketRef(present(link.from_socket), route[-1].groups)
            if _is_pass_through(output):
                behind = _input_behind(output)
            elif (behind := _routed_input(output)) is None:
                return [*route, output]
            if behind is None:
                break
            route.append(behind)
        return route

    def source(self) -> SocketRef:
        """The output that feeds this input, or if there is none, the input whose own value is used."""
        return self.route()[-1]

    def constant(self) -> SocketValue | None:
        """The value that this input is set to, or None if something else feeds it."""
        source = self.source()
        return value_of(source.socket) if source.is_constant else None


def value_of(socket: NodeSocket) -> SocketValue | None:
    """The socket's own value, or None for a type of socket that has none, such as a shader socket."""
    return getattr(socket, "default_value", None)


def upstream(*starts: SocketRef, stop_at: str = "") -> list[SocketRef]:
    """The outputs `starts` and all outputs that feed them, nearest first. Nodes of the type `stop_at` end the walk."""
    outputs = list(dict.fromkeys(starts))
    seen = set(starts)
    for output in outputs:  # grows as it is walked
        if output.node.type == stop_at:
            continue
        sources = [linked.source() for linked in linked_inputs(output)]
        if len(outputs) < MAX_STEPS:
            outputs += [source for source in dict.fromkeys(sources) if source.from_node and source not in seen]
        seen.update(sources)
    return outputs


def upstream_nodes(socket: NodeSocket) -> list[Node]:
    """All nodes that feed an input, nearest first, including reroutes, muted nodes and group nodes."""
    start = SocketRef(socket)
    source = start.source()
    outputs = upstream(source) if source.from_node else []
    inputs = [start, *(linked for output in outputs for linked in linked_inputs(output))]
    steps = [step for linked in inputs for step in linked.route()[1:]]
    return list(dict.fromkeys(node for step in steps for node in (*step.groups, step.node)))


def linked_inputs(output: SocketRef) -> list[SocketRef]:
    return [SocketRef(socket, output.groups) for socket in output.node.inputs if socket.is_linked and socket.enabled]


def _with_identifier(sockets: list[NodeSocket], identifier: str | int) -> NodeSocket | None:
    return next((socket for socket in sockets if socket.identifier == identifier), None)


def live_link(socket: NodeSocket) -> NodeLink | None:
    """The valid, unmuted link into an input, if there is one."""
    if not socket.is_linked:  # asked first, since `links` searches the whole tree
        return None
    return next((link for link in present(socket.links) if link.is_valid and not link.is_muted), None)


def _is_pass_through(output: SocketRef) -> bool:
    """Whether an output only repeats some input: that of a reroute, a muted node or a group."""
    node = output.node
    if node.mute or node.type == "REROUTE":
        return True
    if isinstance(node, ShaderNodeGroup):
        return node.node_tree is not None
    return node.type == "GROUP_INPUT" and bool(output.groups)


def _input_behind(output: SocketRef) -> SocketRef | None:
    """The input that a pass-through output repeats, if there is one."""
    node = output.node
    groups = output.groups
    if node.mute:
        socket = next((link.from_socket for link in node.internal_links if link.to_socket == output.socket), None)
    elif node.type == "REROUTE":
        socket = node.inputs[0]
    elif isinstance(node, ShaderNodeGroup):  # into the group
        socket = _with_identifier(_group_outputs(node), output.socket.identifier)
        groups = (*groups, node)
    else:  # out of the group, by its Group Input node
        socket = _with_identifier(list(groups[-1].inputs), output.socket.identifier)
        groups = groups[:-1]
    return None if socket is None else SocketRef(socket, groups)


def _routed_input(output: SocketRef) -> SocketRef | None:
    """The input that a switch, a bundle or a Repeat zone hands on to this output, if that is always the same one."""
    node = output.node
    if node.type not in ROUTING_NODES:
        return None
    if node.type == "NodeSeparateBundle":
        bundle = output.input(0).source()
        has_item = bundle.from_type == "NodeCombineBundle" and output.socket.name in bundle.node.inputs
        return bundle.input(output.socket.name) if has_item else None
    if node.type == "REPEAT_OUTPUT":
        start = output.input(output.socket.name).source()
        is_unchanged = (
            getattr(start.from_node, "paired_output", None) == node and start.socket.name == output.socket.name
        )
        return start.input(output.socket.name) if is_unchanged else None
    is_switch = node.type.endswith("SWITCH") and output.socket == node.outputs[0]
    choice = output.input(0).constant() if is_switch else None
    names = [socket.name for socket in node.inputs[1:] if socket.type != "CUSTOM"]  # that one adds an input
    if isinstance(choice, str) and choice in names:
        choice = names.index(choice)
    if isinstance(choice, int) and 0 <= choice < len(names):
        return output.input(choice + 1)
    return None


def _group_outputs(group: ShaderNodeGroup) -> list[NodeSocket]:
    """The inputs of the Group Output node inside a group, which become the group node's outputs."""
    nodes = present(group.node_tree).nodes
    output_nodes = [node for node in nodes if isinstance(node, NodeGroupOutput) and node.is_active_output]
    return [socket for output_node in output_nodes for socket in output_node.inputs]
