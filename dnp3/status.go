package dnp3

import "fmt"

// Status is an outstation's verdict on a command.
type Status uint8

// The command statuses (IEEE 1815, table 11-7).
const (
	StatusSuccess Status = iota
	StatusTimeout        // the operate came too long after the select
	StatusNoSelect
	StatusFormatError
	StatusNotSupported
	StatusAlreadyActive
	StatusHardwareError
	StatusLocal
	StatusTooManyObjects
	StatusNotAuthorized
	StatusAutomationInhibit
	StatusProcessingLimited
	StatusOutOfRange
	StatusDownstreamLocal
	StatusAlreadyComplete
	StatusBlocked
	StatusCanceled
	StatusBlockedOtherMaster
	StatusDownstreamFail
	StatusNonParticipating Status = 126
	StatusUndefined        Status = 127
)

var statusNames = map[Status]string{
	StatusSuccess:            "success",
	StatusTimeout:            "the selection timed out",
	StatusNoSelect:           "not selected",
	StatusFormatError:        "format error",
	StatusNotSupported:       "not supported",
	StatusAlreadyActive:      "already active",
	StatusHardwareError:      "hardware error",
	StatusLocal:              "in local mode",
	StatusTooManyObjects:     "too many objects",
	StatusNotAuthorized:      "not authorized",
	StatusAutomationInhibit:  "inhibited by automation",
	StatusProcessingLimited:  "processing limited",
	StatusOutOfRange:         "out of range",
	StatusDownstreamLocal:    "a downstream device is in local mode",
	StatusAlreadyComplete:    "already complete",
	StatusBlocked:            "blocked",
	StatusCanceled:           "canceled",
	StatusBlockedOtherMaster: "blocked by another master",
	StatusDownstreamFail:     "a downstream device failed",
	StatusNonParticipating:   "not participating",
	StatusUndefined:          "undefined",
}

// String describes the status.
func (s Status) String() string {
	if name, ok := statusNames[s]; ok {
		return name
	}
	return fmt.Sprintf("status %d", uint8(s))
}
