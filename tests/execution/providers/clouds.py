"""Every cloud provider on its mock, as a function of the faults to inject and of a monkeypatch."""

from tests.execution.providers.ion_mocks import AzureServer, IonQServer, azure_device, ionq_device
from tests.execution.providers.mocks import IBMServer, braket_cloud, ibm_device, iqm_device

CLOUDS = {
    "runtime-device": lambda faults, _: ibm_device(IBMServer(faults)),
    "braket-tasks": lambda faults, patch: braket_cloud(patch, faults)[1],
    "braket-sets": lambda faults, patch: braket_cloud(patch, faults, program_sets=True)[1],
    "iqm-device": lambda faults, _: iqm_device(faults),
    "ionq-aria": lambda faults, patch: ionq_device(IonQServer(faults), patch),
    "azure-ionq": lambda faults, patch: azure_device(
        AzureServer(faults), patch, "ionq.qpu.forte-1", gateset="native"
    ),
    "azure-quantinuum": lambda faults, patch: azure_device(
        AzureServer(faults), patch, "quantinuum.qpu.h2-1"
    ),
}
