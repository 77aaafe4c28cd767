// Qubit 0 picks up the phase theta from qubit 1, and reads 1 with probability sin^2(theta/2).
OPENQASM 3.0;
include "stdgates.inc";
input float[64] theta;
qubit[2] q;
bit[2] c;
h q[0];
x q[1];
cp(theta) q[0], q[1];
h q[0];
c = measure q;
