package energy

import "time"

// A rise is usual up to this many times the recent peak.
const usualFactor = 3

// pace is what a counter has shown of its speed. Rates are for a second.
type pace struct {
	Spacing time.Duration `json:"spacing"` // of readings, on average
	Recent  float64       `json:"recent"`  // the peak rate, fading with each rise
	Record  float64       `json:"record"`
}

func (p *pace) observeSpacing(since time.Duration) {
	if p.Spacing == 0 {
		p.Spacing = since
	}
	p.Spacing += (min(since, 4*p.Spacing) - p.Spacing) / 8 // an outage is not the schedule
}

func (p *pace) observeRate(rate float64) {
	if rate > 0 {
		p.Recent, p.Record = max(rate, 0.95*p.Recent), max(rate, p.Record)
	}
}

// seconds is never less than the spacing, or one tick of a coarse register
// between two close readings would pass for a huge load.
func (p *pace) seconds(span time.Duration) float64 { return max(span, p.Spacing, 1).Seconds() }

func (p *pace) rate(from, to Sample) float64 {
	return (to.Value - from.Value) / p.seconds(to.Time.Sub(from.Time))
}

// slowest returns the rate of the smallest rise in a run, or zero for none. The
// others may be spikes.
func (p *pace) slowest(run []Sample) (slowest float64) {
	for i := 1; i < len(run); i++ {
		if rate := p.rate(run[i-1], run[i]); rate > 0 && (slowest == 0 || rate < slowest) {
			slowest = rate
		}
	}
	return slowest
}

func (p *pace) usual(span time.Duration) float64 { return usualFactor * p.Recent * p.seconds(span) }

func (p *pace) highest(span time.Duration) float64 { return p.Record * p.seconds(span) }
