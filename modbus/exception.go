package modbus

import (
	"fmt"

	"github.com/gridpoll/gridpoll"
)

// ExceptionCode is a device's reason for declining a request.
type ExceptionCode uint8

// The exception codes (Modbus Application Protocol V1.1b3, section 7).
const (
	IllegalFunction        ExceptionCode = 1
	IllegalDataAddress     ExceptionCode = 2
	IllegalDataValue       ExceptionCode = 3
	DeviceFailure          ExceptionCode = 4
	Acknowledge            ExceptionCode = 5 // accepted, and still being carried out
	DeviceBusy             ExceptionCode = 6
	NegativeAcknowledge    ExceptionCode = 7
	MemoryParityError      ExceptionCode = 8
	GatewayPathUnavailable ExceptionCode = 10
	GatewayTargetSilent    ExceptionCode = 11 // the gateway sent it on, and had no answer
)

var exceptionNames = map[ExceptionCode]string{
	IllegalFunction:        "illegal function",
	IllegalDataAddress:     "illegal data address",
	IllegalDataValue:       "illegal data value",
	DeviceFailure:          "device failure",
	Acknowledge:            "acknowledge",
	DeviceBusy:             "device busy",
	NegativeAcknowledge:    "negative acknowledge",
	MemoryParityError:      "memory parity error",
	GatewayPathUnavailable: "gateway path unavailable",
	GatewayTargetSilent:    "gateway target failed to respond",
}

// String returns the code's name.
func (c ExceptionCode) String() string {
	if name, ok := exceptionNames[c]; ok {
		return name
	}
	return "not a standard code"
}

// passes reports whether the reason may be gone a moment later.
func (c ExceptionCode) passes() bool {
	return c == Acknowledge || c == DeviceBusy || c == GatewayPathUnavailable
}

// ExceptionError is an exception reply.
//
// It matches [gridpoll.ErrRefused], except for two codes after which a write may
// yet have been carried out: [Acknowledge], and [GatewayTargetSilent], which
// matches [gridpoll.ErrTimeout].
type ExceptionError struct {
	Function uint8 // of the request
	Code     ExceptionCode
}

// Error gives the code and its name.
func (e *ExceptionError) Error() string {
	return fmt.Sprintf("exception %d (%v)", uint8(e.Code), e.Code)
}

// Is matches the shared error that the code amounts to.
func (e *ExceptionError) Is(target error) bool {
	if e.Code == GatewayTargetSilent {
		return target == gridpoll.ErrTimeout
	}
	return target == gridpoll.ErrRefused && e.Code != Acknowledge
}
