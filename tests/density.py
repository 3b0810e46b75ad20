"""A sampler that gives Aer's noisy outcomes for static and flat dynamic circuits, far sooner.

It takes the channels of an Aer noise model and evolves the density matrix exactly, as a real vector
in the basis of Pauli strings. A dynamic circuit has one for each shot. Tests hold it against Aer.
"""

import itertools
from functools import cache, reduce

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveJob, PrimitiveResult, SamplerPubResult
from qiskit.primitives.base import BaseSamplerV2
from qiskit.quantum_info import PTM, Pauli
from qiskit_aer.noise import NoiseModel
from scipy.sparse import csgraph, csr_array

from tests.problems import Watched

IDENTITY = np.eye(4)
ZERO = np.float32([1, 0, 0, 1])
OUTCOMES = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])


class DensitySampler(BaseSamplerV2):
    """``idle(qubit, duration)`` gives the transfer matrix of a delay, which is otherwise ideal."""

    def __init__(self, noise, seed=0, idle=None):
        self.noise, self.rng, self.idle = noise, np.random.default_rng(seed), idle
        self.jobs, self._known = [], {}

    @classmethod
    def of(cls, device, seed=0, idle=None):
        return cls(_noise_of(type(device)), seed, idle)

    def run(self, pubs, *, shots=None):
        self.jobs.append(list(pubs))
        results = PrimitiveResult([self._sampled(circuit, shots) for circuit in self.jobs[-1]])
        job = PrimitiveJob(lambda: results)
        job._submit()
        return job

    def probabilities(self, circuit):
        """Return the chance of each value of the circuit's bits."""
        blocks, singles, measured = self._fused(circuit, circuit.data)
        order = _along_the_couplings(blocks, measured.values())
        state = reduce(np.kron, [ZERO] * len(order))
        for qubits, matrix in blocks:
            state = _applied(matrix, [order.index(qubit) for qubit in qubits], state, len(order))
        bits = [measured[bit] for bit in sorted(measured, reverse=True)]
        state = state.reshape((4,) * len(order))[
            tuple(slice(None) if qubit in bits else 0 for qubit in order)
        ]
        state = state.transpose([[q for q in order if q in bits].index(qubit) for qubit in bits])
        for qubit in bits:
            outcomes = self._readout(qubit).T @ OUTCOMES
            state = np.tensordot(state, outcomes @ singles.get(qubit, IDENTITY), axes=(0, 1))
        chances = state.ravel().clip(0)
        return chances / chances.sum()

    def _sampled(self, circuit, shots):
        if "reset" in circuit.count_ops():
            bits = self._shot_by_shot(circuit, shots)
        else:
            chances = self.probabilities(circuit)
            values = self.rng.choice(len(chances), shots, p=chances)
            bits = values[:, np.newaxis] >> np.arange(circuit.num_clbits) & 1
        data = {
            register.name: BitArray.from_bool_array(
                bits[:, [circuit.find_bit(bit).index for bit in register]].astype(bool), "little"
            )
            for register in circuit.cregs
        }
        return SamplerPubResult(DataBin(**data))

    def _shot_by_shot(self, circuit, shots):
        """Return the bits of a circuit on a few qubits, whose branches turn one qubit each."""
        width, bits = circuit.num_qubits, np.zeros((shots, circuit.num_clbits), dtype=bool)
        states, waiting = np.tile(reduce(np.kron, [ZERO] * width), (shots, 1)), []
        for item in circuit.data:
            if item.name not in ("measure", "if_else"):
                waiting.append(item)
                continue
            if waiting:
                states, waiting = self._after(circuit, waiting, states), []
            qubit, bit = (circuit.find_bit(wire[0]).index for wire in (item.qubits, item.clbits))
            view = states.reshape(shots, 4**qubit, 4, -1)
            if item.name == "if_else":
                for gate in item.operation.blocks[0].data:
                    view[bits[:, bit]] = self._matrix(gate, (qubit,)) @ view[bits[:, bit]]
                continue
            ones = self.rng.random(shots) < (1 - view[:, 0, 3, 0]) / 2
            signs = np.float32(1 - 2 * ones)[:, np.newaxis, np.newaxis]
            view[:, :, 0] += signs * view[:, :, 3]
            view[:, :, 1:3], view[:, :, 3] = 0, signs * view[:, :, 0]
            states /= states[:, :1].copy()
            bits[:, bit] = self.rng.random(shots) < self._readout(qubit)[ones.astype(int), 1]
        return bits

    def _after(self, circuit, items, states):
        (blocks, singles, _), shots = self._fused(circuit, items), len(states)
        for qubits, matrix in blocks:
            states = _applied(matrix, qubits, states, circuit.num_qubits)
        for qubit, matrix in singles.items():
            states = matrix.astype(np.float32) @ states.reshape(shots * 4**qubit, 4, -1)
        return states.reshape(shots, -1)

    def _fused(self, circuit, items):
        """Return the items as two-qubit blocks, what follows them, and each bit's qubit."""
        index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
        blocks, last, singles, measured = [], {}, {}, {}
        for item in items:
            name, qubits = item.name, tuple([index[qubit] for qubit in item.qubits])
            if name == "measure":
                measured[circuit.find_bit(item.clbits[0]).index] = qubits[0]
            elif name == "barrier" or (name == "delay" and self.idle is None):
                continue
            elif len(qubits) == 1:
                singles[qubits[0]] = self._matrix(item, qubits) @ singles.get(qubits[0], IDENTITY)
            else:
                low, high = (singles.pop(qubit, IDENTITY) for qubit in qubits)
                both = (high[:, None, :, None] * low[None, :, None, :]).reshape(16, 16)
                matrix, block = self._matrix(item, qubits) @ both, last.get(qubits[0])
                if block is not None and block is last.get(qubits[1]):
                    block[1] = (matrix if block[0] == qubits else _swapped(matrix)) @ block[1]
                else:
                    blocks.append([qubits, matrix])
                    last[qubits[0]] = last[qubits[1]] = blocks[-1]
        return blocks, singles, measured

    def _matrix(self, item, qubits):
        key = item.name, qubits, *item.params
        if key not in self._known:
            self._known[key] = self._noisy_matrix(item, qubits)
        return self._known[key]

    def _noisy_matrix(self, item, qubits):
        if item.name == "delay":
            return self.idle(qubits[0], item.params[0])
        if item.name == "reset":
            ideal = np.outer(ZERO, IDENTITY[0])
        elif item.name == "rz":
            cos, sin = np.cos(item.params[0]), np.sin(item.params[0])
            ideal = np.array([[1, 0, 0, 0], [0, cos, -sin, 0], [0, sin, cos, 0], [0, 0, 0, 1]])
        else:
            ideal = _transfer_matrix(item.matrix.tobytes(), len(qubits))
        error = _error(_Same(self.noise), item.name, qubits)
        return ideal if error is None else error @ ideal

    def _readout(self, qubit):
        error = self.noise._local_readout_errors.get((qubit,), self.noise._default_readout_error)
        return np.eye(2) if error is None else np.array(error.probabilities)


class Quick(Watched):
    """Aer's sampler in all but its speed: the estimator sees its noise model, and reseeds it."""

    def __init__(self, noise, **options):
        super().__init__(noise, **options)
        self._density = DensitySampler(noise)

    def run(self, pubs, *, shots=None):
        self.jobs.append(list(pubs))
        self._density.rng, self._density.jobs = np.random.default_rng(self.seed), []
        return self._density.run(pubs, shots=shots)


class _Same:
    """A key for an object that has no hash."""

    def __init__(self, value):
        self.value = value

    def __hash__(self):
        return id(self.value)

    def __eq__(self, other):
        return self.value is other.value


@cache
def _noise_of(kind):
    return NoiseModel.from_backend(kind())


@cache
def _error(noise, name, qubits):
    error = noise.value._local_quantum_errors.get(name, {}).get(qubits)
    error = error or noise.value._default_quantum_errors.get(name)
    return error and PTM(error.to_quantumchannel()).data.real


@cache
def _paulis(width):
    labels = itertools.product("IXYZ", repeat=width)
    return np.array([Pauli("".join(label)).to_matrix() for label in labels])


@cache
def _transfer_matrix(entries, width):
    gate, paulis = np.frombuffer(entries, dtype=complex).reshape(2**width, -1), _paulis(width)
    return np.einsum("iab,jba->ij", paulis, gate @ paulis @ gate.conj().T).real / 2**width


def _swapped(matrix):
    return matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)


def _along_the_couplings(blocks, measured):
    qubits = sorted({qubit for pair, _ in blocks for qubit in pair}.union(measured))
    table = np.zeros((len(qubits), len(qubits)))
    for one, other in {tuple(map(qubits.index, pair)) for pair, _ in blocks}:
        table[one, other] = table[other, one] = 1
    return [qubits[k] for k in csgraph.reverse_cuthill_mckee(csr_array(table), True)]


def _applied(matrix, axes, states, width):
    """Return states after a block, whose first qubit is the less significant in its matrix."""
    matrix = (matrix if axes[1] < axes[0] else _swapped(matrix)).astype(np.float32)
    first, second = sorted(axes)
    if second > first + 1:
        places = first + 1, second + 1
        tensor = states.reshape(-1, *(4,) * width)
        moved = np.tensordot(matrix.reshape(4, 4, 4, 4), tensor, ((2, 3), places))
        return np.moveaxis(moved, (0, 1), places).ravel()
    if second == width - 1:
        return (states.reshape(-1, 16) @ matrix.T).ravel()
    return (matrix @ states.reshape(-1, 16, 4 ** (width - second - 1))).ravel()
