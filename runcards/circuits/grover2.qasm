// Grover's search among four items. One step finds the marked item, 10.
OPENQASM 2.0;
include "qelib1.inc";
gate oracle a, b { x b; cz a, b; x b; }
gate diffuse a, b { h a; h b; z a; z b; cz a, b; h a; h b; }
qreg q[2];
creg c[2];
h q;
oracle q[0], q[1];
diffuse q[0], q[1];
measure q -> c;
