// Package pqmii reads and commands the GE Multilin PQMII power quality meter.
//
// [New] takes a Modbus client and reaches all of the meter: measurements,
// setpoints, commands, recorders and waveforms. [NewDNP3] takes a DNP3 client and
// reaches what that port has, under the same names.
//
// docs/reference/models/pqmii.md describes the names that only this meter has, and what is assumed
// where its manual is silent.
package pqmii
