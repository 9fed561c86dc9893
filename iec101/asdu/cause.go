package asdu

import "strconv"

// Cause is a cause of transmission, 0 to 63, without its test and negative bits.
type Cause uint8

// The causes of IEC 60870-5-101, 7.2.3.
const (
	Cyclic              Cause = 1
	Background          Cause = 2
	Spontaneous         Cause = 3
	Initialized         Cause = 4
	Requested           Cause = 5
	Activation          Cause = 6
	ActivationCon       Cause = 7
	Deactivation        Cause = 8
	DeactivationCon     Cause = 9
	ActivationTerm      Cause = 10
	ReturnRemote        Cause = 11
	ReturnLocal         Cause = 12
	FileTransfer        Cause = 13
	Interrogated        Cause = 20 // add 1 to 16 for a group
	CounterInterrogated Cause = 37 // add 1 to 4 for a group
	UnknownType         Cause = 44
	UnknownCause        Cause = 45
	UnknownCommon       Cause = 46
	UnknownAddress      Cause = 47
)

const (
	maxCause      = 63
	groups        = 16
	counterGroups = 4
)

var causeNames = map[Cause]string{
	Cyclic:              "cyclic",
	Background:          "background scan",
	Spontaneous:         "spontaneous",
	Initialized:         "initialized",
	Requested:           "requested",
	Activation:          "activation",
	ActivationCon:       "activation confirmation",
	Deactivation:        "deactivation",
	DeactivationCon:     "deactivation confirmation",
	ActivationTerm:      "activation termination",
	ReturnRemote:        "return of a remote command",
	ReturnLocal:         "return of a local command",
	FileTransfer:        "file transfer",
	Interrogated:        "interrogated by station",
	CounterInterrogated: "requested by general counter request",
	UnknownType:         "unknown type identification",
	UnknownCause:        "unknown cause of transmission",
	UnknownCommon:       "unknown common address",
	UnknownAddress:      "unknown information object address",
}

// String describes the cause in words.
func (c Cause) String() string {
	switch name, ok := causeNames[c]; {
	case ok:
		return name
	case c > Interrogated && c <= Interrogated+groups:
		return "interrogated by group " + strconv.Itoa(int(c-Interrogated))
	case c > CounterInterrogated && c <= CounterInterrogated+counterGroups:
		return "requested by counter group " + strconv.Itoa(int(c-CounterInterrogated))
	}
	return "cause " + strconv.Itoa(int(c))
}
