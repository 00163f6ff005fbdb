"""FPGA boards, and the top level that they share."""
