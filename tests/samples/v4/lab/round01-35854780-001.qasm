// bethevqe 1.3.0, format 1. Take 100 shots; store the counts as round01-35854780-001.json
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
creg c[2];
u3(1.570796327,3.141592654,3.141592654) q[0];
u3(1.570796327,3.141592654,3.141592654) q[1];
cz q[0],q[1];
u3(1.570796327,0.000000000,3.141592654) q[1];
measure q[0] -> c[0];
measure q[1] -> c[1];
