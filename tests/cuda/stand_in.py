"""A strict stand-in for the part of CuPy that irflux uses. Kernels run from their host build.

It refuses what a card would get silently wrong. Every public name here is checked against the real CuPy.
"""

import math
import threading
import weakref
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.fft

from irflux.backends.cuda.sources import FILTER_THREADS, KERNELS, source_path
from tests.cuda.host_build import HostKernel
from tests.cuda.machine import Machine, Memory, merge

_machine: Machine
_null_streams: dict
_thread: threading.local
_one_kernel = threading.Lock()  # the host build keeps a block's shared memory in static variables


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class CUDADriverError(CUDARuntimeError):
    pass


class CuFFTError(RuntimeError):
    def __init__(self, result):
        super().__init__(f"result {result}")
        self.result = result


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


def _stack(name):
    return _thread.__dict__.setdefault(name, [])


def getDevice():
    return _stack("devices")[-1] if _stack("devices") else 0


def get_current_stream():
    streams = _stack(f"streams of {getDevice()}")
    return streams[-1] if streams else _null_streams.setdefault(getDevice(), Stream())


class Device:
    def __init__(self, device):
        self.id = device

    def __enter__(self):
        _stack("devices").append(self.id)

    def __exit__(self, *_):
        _stack("devices").pop()


class Event:
    def __init__(self, *, disable_timing=False):
        self._clock, self._card = {}, getDevice()

    def synchronize(self):
        _machine.wait(self._clock)


class Stream:
    def __init__(self, *, non_blocking=False):
        self.number, self.card, self.clock = next(_machine.numbers), getDevice(), {}

    def __enter__(self):
        _machine.require(self.card == getDevice(), "a stream is used on another card")
        _stack(f"streams of {self.card}").append(self)

    def __exit__(self, *_):
        _stack(f"streams of {self.card}").pop()

    def record(self, event=None):
        event = event or Event()
        _machine.require(event._card == self.card, "an event is recorded on another card")
        event._clock = dict(self.clock)
        return event

    def wait_event(self, event):
        with _machine.lock:
            merge(self.clock, event._clock)

    def synchronize(self):
        _machine.wait(self.clock)


def _spoil(array):
    array[...] = np.nan if array.dtype.kind in "fc" else 77
    return array


def _allocate(size):
    if _machine.used + size > min(_machine.capacity, _machine.pool_limit or math.inf):
        raise OutOfMemoryError
    return Memory(_machine, get_current_stream(), size)


class ndarray:
    """It has no arithmetic, and never turns into a NumPy array unasked."""

    __array_ufunc__ = None

    def __init__(self, _data, _memory):
        self._data, self._memory = _data, _memory

    shape, dtype, size, ndim, flags = (
        property(lambda self, name=name: getattr(self._data, name))
        for name in ("shape", "dtype", "size", "ndim", "flags")
    )
    device = property(lambda self: Device(self._memory.card))

    def __array__(self, *_, **__):
        _machine.require(False, "a device array is used as a host array")

    def __len__(self):
        return len(self._data)

    def __getitem__(self, key):
        return ndarray(self._data[(*np.index_exp[key], ...)], self._memory)

    def __float__(self):
        return float(self.get())

    def _derive(self, values):
        out = empty(np.shape(values), values.dtype)
        _machine.enqueue("kernel", get_current_stream(), [self._memory], [out._memory])
        out._data[...] = values
        return out

    def reshape(self, *shape):
        data = self._data.reshape(*shape)
        return ndarray(data, self._memory) if np.may_share_memory(data, self._data) else self._derive(data)

    def min(self, axis=None):
        return self._derive(self._data.min(axis))

    def max(self, axis=None):
        return self._derive(self._data.max(axis))

    def fill(self, value):
        _machine.enqueue("kernel", get_current_stream(), writes=[self._memory])
        self._data.fill(value)

    def _check_transfer(self, host):
        same = type(host) is np.ndarray and (host.shape, host.dtype) == (self.shape, self.dtype)
        _machine.require(same, "the two sides of a transfer differ in kind, shape or type")
        _machine.require(host.flags.c_contiguous and self.flags.c_contiguous, "a transfer is strided")
        _machine.require(_machine.is_pinned(host), "an asynchronous transfer uses pageable memory")

    def set(self, arr, stream=None):
        self._check_transfer(arr)
        sent = self._data[...] = arr.copy()

        def check():
            unchanged = np.array_equal(sent, arr, equal_nan=True)
            _machine.require(unchanged, "a pinned buffer is refilled before its event")

        _machine.enqueue("upload", stream or get_current_stream(), writes=[self._memory], when_done=check)

    def get(self, stream=None, *, out=None, blocking=True):
        with self.device:
            stream, values = stream or get_current_stream(), self._data.copy()
        if blocking:
            _machine.enqueue("read", stream, [self._memory])
            stream.synchronize()
            return values
        self._check_transfer(out)
        _spoil(out)  # until the host has waited, which another thread may do as soon as this is enqueued
        _machine.enqueue("download", stream, [self._memory], when_done=lambda: np.copyto(out, values))
        return out


def empty(shape, dtype):
    memory = _allocate(math.prod(shape) * np.dtype(dtype).itemsize)
    return ndarray(_spoil(np.empty(shape, dtype)), memory)


def asarray(a, *, blocking=False):
    _machine.require(type(a) is np.ndarray, "only NumPy arrays are uploaded")
    out = empty(a.shape, a.dtype)
    out._data[...] = a
    if blocking:
        get_current_stream().synchronize()
    return out


def ascontiguousarray(a, dtype=None):
    _machine.require(isinstance(a, ndarray), "a host array is used as a device array")
    data = np.ascontiguousarray(a._data, dtype)
    return a if data is a._data else a._derive(data)


def concatenate(tup):
    _machine.require(all(isinstance(a, ndarray) for a in tup), "a host array is used as a device array")
    return tup[0]._derive(np.concatenate([a._data for a in tup]))


def copyto(dst, src):
    _machine.require(
        all(isinstance(a, ndarray) for a in (dst, src)), "a host array is used as a device array"
    )
    _machine.enqueue("kernel", get_current_stream(), [src._memory], [dst._memory])
    dst._data[...] = src._data


def empty_pinned(shape, dtype):
    buffer = _spoil(np.empty(shape, dtype))
    _machine.pinned.append(weakref.ref(buffer))
    return buffer


class RawModule:
    def __init__(self, code=None, *, options=(), name_expressions=None):
        self._code, self._names = code, name_expressions

    def get_function(self, name):
        _machine.require(name in self._names and name in KERNELS, f"{name} is not instantiated")
        _machine.require(self._code == source_path(KERNELS[name]).read_text(), f"{name} is in another file")
        return RawKernel(name)


class RawKernel:
    def __init__(self, _name):
        self._name, self._host = _name, HostKernel(_machine.library, _name)

    def __call__(self, grid, block, args):
        name, parameters, require = self._name, self._host.parameters, _machine.require
        (blocks,), (threads,) = grid, block
        require(
            type(blocks) is type(threads) is int and blocks > 0 and 0 < threads <= 1024, f"{name}: bad grid"
        )
        require(threads == FILTER_THREADS or "filter" not in name, f"{name}: launched past its bounds")
        require(
            isinstance(args, tuple) and len(args) == len(parameters), f"{name}: wrong number of arguments"
        )
        arrays, used = [], {"r": [], "w": []}
        for number, ((passing, dtype), given) in enumerate(zip(parameters, args, strict=True)):
            wrong = f"{name}: argument {number} is wrongly typed"
            if passing != "v":
                require(isinstance(given, ndarray), f"{name}: argument {number} is not a device array")
                require(given.dtype == dtype, wrong)
                require(given.flags.c_contiguous, f"{name}: argument {number} is strided")
                used[passing].append(given._memory)
            elif dtype.shape:  # a struct of one array
                require(isinstance(given, np.ndarray) and given.size == 1 and len(given.dtype) == 1, wrong)
                require(given.dtype[0] == dtype, wrong)
            else:
                require(isinstance(given, np.generic) and given.dtype == dtype, wrong)
            arrays.append(np.asarray(given) if passing == "v" else given._data)
        _machine.enqueue("kernel", get_current_stream(), used["r"], used["w"])
        with _one_kernel:
            self._host.launch(blocks, threads, arrays)


_CUFFT = {"CUFFT_R2C": 0x2A, "CUFFT_C2R": 0x2C, "CUFFT_D2Z": 0x6A, "CUFFT_Z2D": 0x6C}
_FFT_TYPES = dict(
    zip(_CUFFT.values(), [("f4", "c8"), ("c8", "f4"), ("f8", "c16"), ("c16", "f8")], strict=True)
)


class PlanNd:
    """Like cuFFT, it goes by the plan and the arrays' addresses, and the inverse spoils its input."""

    def __init__(
        self,
        shape,
        inembed,
        istride,
        idist,
        onembed,
        ostride,
        odist,
        fft_type,
        batch,
        order,
        last_axis,
        last_size,
    ):
        self._shape, self._types = shape, _FFT_TYPES[fft_type]
        self._forward = self._types[0].startswith("f")
        half = (*shape[:-1], shape[-1] // 2 + 1)
        source, out = (shape, half) if self._forward else (half, shape)
        packed = source, 1, math.prod(source), out, 1, math.prod(out), "C", out[-1]
        given = inembed, istride, idist, onembed, ostride, odist, order, last_size
        _machine.require(given == packed and batch > 0, "the plan's layout is not that of packed arrays")
        self._layouts = (batch, *source), (batch, *out)
        self._work_area = _allocate(batch * math.prod(half) * 16)
        _machine.log.append(("plan", None))

    def fft(self, a, out, direction):
        views = []
        for array, dtype, shape in zip((a, out), self._types, self._layouts, strict=True):
            fits = array.dtype == dtype and array.flags.c_contiguous and array.size >= math.prod(shape)
            _machine.require(fits, "an array does not fit the plan")
            views.append(array._data.reshape(-1)[: math.prod(shape)].reshape(shape))
        _machine.enqueue("fft", get_current_stream(), writes=[a._memory, out._memory, self._work_area])
        if self._forward:
            views[1][...] = scipy.fft.rfftn(views[0], self._shape)
        else:
            views[1][...] = scipy.fft.irfftn(views[0], self._shape, norm="forward")
            _spoil(views[0])


class MemoryPool:
    def free_bytes(self):
        return 0

    def used_bytes(self):
        return _machine.used

    def get_limit(self):
        return _machine.pool_limit


def start(library):
    """A new machine, and the modules that use it, by name."""
    global _machine, _null_streams, _thread
    _machine, _null_streams, _thread = Machine(library), {}, threading.local()
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDevice=getDevice,
        getDeviceCount=lambda: _machine.cards,
        deviceGetPCIBusId=lambda device: f"0000:0{device}:00.0",
        driverGetVersion=lambda: 13000,
        memGetInfo=lambda: (_machine.reported_free or _machine.capacity - _machine.used, _machine.capacity),
        getDeviceProperties=lambda device: {
            "name": b"stand-in",
            "major": 0,
            "minor": 0,
            "totalGlobalMem": 1 << 33,
        },
    )
    cuda = _module(
        Device, Event, Stream, get_current_stream,
        runtime=runtime,
        cufft=_module(PlanNd, CuFFTError, getVersion=lambda: 0, CUFFT_FORWARD=-1, CUFFT_INVERSE=1, **_CUFFT),
        nvrtc=SimpleNamespace(getVersion=lambda: (0, 0)),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        driver=SimpleNamespace(CUDADriverError=CUDADriverError),
        compiler=SimpleNamespace(CompileException=CompileException),
        MemoryPool=MemoryPool,
    )  # fmt: skip
    cupy = _module(
        ndarray, empty, asarray, ascontiguousarray, concatenate, copyto, RawModule, RawKernel,
        cuda=cuda, get_default_memory_pool=lambda: MemoryPool(), __version__="0.0",
    )  # fmt: skip
    return _machine, {"cupy": cupy, "cupy.cuda": cuda, "cupyx": _module(empty_pinned)}


def _module(*members, **named):
    module = ModuleType("stand-in")
    vars(module).update({member.__name__: member for member in members}, **named)
    return module
