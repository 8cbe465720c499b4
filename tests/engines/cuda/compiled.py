"""A GPU made of this processor, for a process of its own.

numba-cuda compiles the kernel to PTX, as for an H100. The LLVM code that it gave to NVVM is then
compiled for the host, and run for one thread after another. So `lowering.py` is tested without a GPU.
"""

import ctypes
import re
from types import SimpleNamespace

import llvmlite.binding as llvm
import numpy as np
from numba import cuda
from numba.cuda import dispatcher
from numba.cuda.cudadrv import nvvm

from stochcli.engines.cuda import device, lowering
from stochcli.engines.cuda.memory import NEAR_WORDS, WARP
from stochcli.jit.cache import target_machine

_H100 = (9, 0)
_HOST = """
@thread = global i32 0
@block = global i32 0
define i32 @host.read.ptx.sreg.tid.x() { %v = load i32, ptr @thread  ret i32 %v }
define i32 @host.read.ptx.sreg.ctaid.x() { %v = load i32, ptr @block  ret i32 %v }
define i64 @__nv_umul64hi(i64 %a, i64 %b) {
  %x = zext i64 %a to i128  %y = zext i64 %b to i128  %p = mul i128 %x, %y
  %h = lshr i128 %p, 64  %r = trunc i128 %h to i64  ret i64 %r
}
"""
_LIBRARY = {"isnand": "isnan", "isinfd": "isinf", "isfinited": "finite"}


class HostArray(np.ndarray):
    def copy_to_host(self):
        return np.array(self)

    def copy_to_device(self, values):
        self[...] = values


class HostKernel:
    def __init__(self, function, signature):
        modules, add_module = [], nvvm.CompilationUnit.add_module
        nvvm.CompilationUnit.add_module = lambda unit, text: (modules.append(text), add_module(unit, text))
        ptx, _ = cuda.compile_ptx(function, signature, cc=_H100)

        machine, whole = target_machine(), llvm.parse_assembly(_HOST)
        for text in modules:
            whole.link_in(llvm.parse_assembly(_for_host(text.decode())))
        entry = re.search(r"\.entry (\w+)", ptx)[1]
        for each in whole.functions:
            if not each.is_declaration and each.name != entry:
                each.linkage = "internal"
        passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
        passes.getModulePassManager().run(whole, passes)
        self._engine = llvm.create_mcjit_compiler(whole, machine)
        self._engine.finalize_object()
        self._function = ctypes.CFUNCTYPE(None)(self._engine.get_function_address(entry))

    def __getitem__(self, configuration):
        blocks, threads, _, shared_bytes = configuration
        assert shared_bytes <= 48 * 2**10
        block, thread = (
            ctypes.c_int32.from_address(self._engine.get_global_value_address(name))
            for name in ("block", "thread")
        )

        def launch(*arguments):
            words = [ctypes.c_int64(word) for argument in arguments for word in _words_of(argument)]
            for block.value, thread.value in np.ndindex(blocks, threads):
                self._function(*words)

        return launch


def _for_host(text):
    text = re.sub(r"(?m)^(target |!nvvm).*", "", text).replace("llvm.nvvm.", "host.")
    text = re.sub(r"call i32 asm .*dynamic_smem_size.*", f"add i32 0, {8 * WARP * NEAR_WORDS}", text)
    text = re.sub(r"call i32 @\"?host.read.ptx.sreg.\w+\.[yz].*", "add i32 0, 0", text)
    shared = f"internal addrspace(3) global [{WARP * NEAR_WORDS} x i64] zeroinitializer"
    text = text.replace("external addrspace(3) global [0 x i64]", shared)
    return re.sub(r"__nv_(?!umul)(\w+)", lambda name: _LIBRARY.get(name[1], name[1]), text)


def _words_of(argument):
    """As numba passes it to a kernel."""
    if not isinstance(argument, np.ndarray):
        return [argument]
    assert argument.flags.c_contiguous
    return [0, 0, argument.size, argument.itemsize, argument.ctypes.data, *argument.shape, *argument.strides]


def install():
    dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=_H100)
    host = SimpleNamespace(
        jit=lambda signature: lambda function: HostKernel(function, signature),
        select_device=lambda _: None,
        to_device=lambda array: array.copy().view(HostArray),
        device_array=lambda shape, kind: np.full(shape, -1, kind).view(HostArray),
    )
    host_device = device.Device(host, lowering, 0, 2**14, 2**28, 0.1)
    device.open_device = lambda: host_device
