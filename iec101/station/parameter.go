package station

import (
	"context"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// The kinds of parameter of a measured value. 32 to 63 are for private use.
const (
	Threshold = 1
	Smoothing = 2
	LowLimit  = 3
	HighLimit = 4
)

// Parameters are values to load at consecutive addresses.
type Parameters struct {
	// Type is [asdu.NormalizedParameter], [asdu.ScaledParameter] or
	// [asdu.FloatParameter].
	Type      asdu.Type
	Address   uint32 // of the first value
	Qualifier uint8  // QPM, such as [Threshold]
	// Values must fit one ASDU. More than one uses the form SQ=1, which is not
	// standard; SATEC meters take it.
	Values []float64
}

// LoadParameters writes parameters. It is a control.
func (c *Client) LoadParameters(ctx context.Context, p Parameters) error {
	const op = "load parameters"
	switch {
	case p.Type < asdu.NormalizedParameter || p.Type > asdu.FloatParameter:
		return c.invalidControl(op, "%v is not a parameter", p.Type)
	case len(p.Values) == 0:
		return c.invalidControl(op, "there are no values")
	}
	request := asdu.ASDU{Header: asdu.Header{Type: p.Type, Cause: asdu.Activation, Sequence: len(p.Values) > 1}}
	for i, value := range p.Values {
		request.Objects = append(request.Objects, asdu.Object{Address: p.Address + uint32(i), Value: value, Qualifier: p.Qualifier})
	}
	_, err := c.do(ctx, op, &request, iecapp.Control, nil)
	return err
}

// ActivateParameter switches on or off what the qualifier (QPA) names: 3 is the
// cyclic transmission of the object at the address. It is a control.
func (c *Client) ActivateParameter(ctx context.Context, address uint32, qualifier uint8, on bool) error {
	request := asdu.ASDU{
		Header:  asdu.Header{Type: asdu.ParameterActivation, Cause: asdu.Deactivation},
		Objects: []asdu.Object{{Address: address, Qualifier: qualifier}},
	}
	if on {
		request.Cause = asdu.Activation
	}
	_, err := c.do(ctx, "activate parameter", &request, iecapp.Control, nil)
	return err
}
