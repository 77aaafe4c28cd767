OPENQASM 2.0;
include "qelib1.inc";
// qhelm {"qubits": ["4_2", "A1"], "physical": true}
qreg q[2];
creg c[1];
cx q[1], q[0];
measure q[0] -> c[0];
