package asdu

import "slices"

// layouts declares each type once: its name, its twin without a time tag, its
// elements in the order sent, and its clause of IEC 60870-5-101. Those with no
// clause are added by IEC 60870-5-104.
var layouts = [256]layout{
	SinglePoint:          define("M_SP_NA_1", 0, siq),                       // 7.3.1.1
	SinglePointCP24:      define("M_SP_TA_1", SinglePoint, siq, cp24),       // 7.3.1.2
	DoublePoint:          define("M_DP_NA_1", 0, diq),                       // 7.3.1.3
	DoublePointCP24:      define("M_DP_TA_1", DoublePoint, diq, cp24),       // 7.3.1.4
	StepPosition:         define("M_ST_NA_1", 0, vti, qds),                  // 7.3.1.5
	StepPositionCP24:     define("M_ST_TA_1", StepPosition, vti, qds, cp24), // 7.3.1.6
	Bitstring:            define("M_BO_NA_1", 0, bsi, qds),                  // 7.3.1.7
	BitstringCP24:        define("M_BO_TA_1", Bitstring, bsi, qds, cp24),    // 7.3.1.8
	Normalized:           define("M_ME_NA_1", 0, nva, qds),                  // 7.3.1.9
	NormalizedCP24:       define("M_ME_TA_1", Normalized, nva, qds, cp24),   // 7.3.1.10
	Scaled:               define("M_ME_NB_1", 0, sva, qds),                  // 7.3.1.11
	ScaledCP24:           define("M_ME_TB_1", Scaled, sva, qds, cp24),       // 7.3.1.12
	Float:                define("M_ME_NC_1", 0, r32, qds),                  // 7.3.1.13
	FloatCP24:            define("M_ME_TC_1", Float, r32, qds, cp24),        // 7.3.1.14
	Total:                define("M_IT_NA_1", 0, bcr),                       // 7.3.1.15
	TotalCP24:            define("M_IT_TA_1", Total, bcr, cp24),             // 7.3.1.16
	ProtectionEventCP24:  define("M_EP_TA_1", 0, sep, cp16, cp24),           // 7.3.1.17
	ProtectionStartCP24:  define("M_EP_TB_1", 0, spe, qdp, cp16, cp24),      // 7.3.1.18
	ProtectionOutputCP24: define("M_EP_TC_1", 0, oci, qdp, cp16, cp24),      // 7.3.1.19
	PackedPoints:         define("M_PS_NA_1", 0, scd, qds),                  // 7.3.1.20
	NormalizedBare:       define("M_ME_ND_1", 0, nva),                       // 7.3.1.21

	SinglePointCP56:      define("M_SP_TB_1", SinglePoint, siq, cp56),       // 7.3.1.22
	DoublePointCP56:      define("M_DP_TB_1", DoublePoint, diq, cp56),       // 7.3.1.23
	StepPositionCP56:     define("M_ST_TB_1", StepPosition, vti, qds, cp56), // 7.3.1.24
	BitstringCP56:        define("M_BO_TB_1", Bitstring, bsi, qds, cp56),    // 7.3.1.25
	NormalizedCP56:       define("M_ME_TD_1", Normalized, nva, qds, cp56),   // 7.3.1.26
	ScaledCP56:           define("M_ME_TE_1", Scaled, sva, qds, cp56),       // 7.3.1.27
	FloatCP56:            define("M_ME_TF_1", Float, r32, qds, cp56),        // 7.3.1.28
	TotalCP56:            define("M_IT_TB_1", Total, bcr, cp56),             // 7.3.1.29
	ProtectionEventCP56:  define("M_EP_TD_1", 0, sep, cp16, cp56),           // 7.3.1.30
	ProtectionStartCP56:  define("M_EP_TE_1", 0, spe, qdp, cp16, cp56),      // 7.3.1.31
	ProtectionOutputCP56: define("M_EP_TF_1", 0, oci, qdp, cp16, cp56),      // 7.3.1.32

	SingleCommand:      define("C_SC_NA_1", 0, sco),         // 7.3.2.1
	DoubleCommand:      define("C_DC_NA_1", 0, dco),         // 7.3.2.2
	StepCommand:        define("C_RC_NA_1", 0, dco),         // 7.3.2.3
	NormalizedSetpoint: define("C_SE_NA_1", 0, nva, qos),    // 7.3.2.4
	ScaledSetpoint:     define("C_SE_NB_1", 0, sva, qos),    // 7.3.2.5
	FloatSetpoint:      define("C_SE_NC_1", 0, finite, qos), // 7.3.2.6
	BitstringCommand:   define("C_BO_NA_1", 0, bsi),         // 7.3.2.7

	SingleCommandCP56:      define("C_SC_TA_1", SingleCommand, sco, cp56),
	DoubleCommandCP56:      define("C_DC_TA_1", DoubleCommand, dco, cp56),
	StepCommandCP56:        define("C_RC_TA_1", StepCommand, dco, cp56),
	NormalizedSetpointCP56: define("C_SE_TA_1", NormalizedSetpoint, nva, qos, cp56),
	ScaledSetpointCP56:     define("C_SE_TB_1", ScaledSetpoint, sva, qos, cp56),
	FloatSetpointCP56:      define("C_SE_TC_1", FloatSetpoint, finite, qos, cp56),
	BitstringCommandCP56:   define("C_BO_TA_1", BitstringCommand, bsi, cp56),

	EndOfInitialization:  define("M_EI_NA_1", 0, qualifier), // 7.3.3.1
	Interrogation:        define("C_IC_NA_1", 0, qualifier), // 7.3.4.1
	CounterInterrogation: define("C_CI_NA_1", 0, qualifier), // 7.3.4.2
	Read:                 define("C_RD_NA_1", 0),            // 7.3.4.3
	ClockSync:            define("C_CS_NA_1", 0, cp56),      // 7.3.4.4
	Test:                 define("C_TS_NA_1", 0, ui16),      // 7.3.4.5
	ResetProcess:         define("C_RP_NA_1", 0, qualifier), // 7.3.4.6
	DelayAcquisition:     define("C_CD_NA_1", 0, cp16),      // 7.3.4.7
	TestCP56:             define("C_TS_TA_1", Test, ui16, cp56),

	NormalizedParameter: define("P_ME_NA_1", 0, nva, qualifier),    // 7.3.5.1
	ScaledParameter:     define("P_ME_NB_1", 0, sva, qualifier),    // 7.3.5.2
	FloatParameter:      define("P_ME_NC_1", 0, finite, qualifier), // 7.3.5.3
	ParameterActivation: define("P_AC_NA_1", 0, qualifier),         // 7.3.5.4
}

// layout is the shape of one object, less its address.
type layout struct {
	name     string
	elements []element
	size     int
	quality  Quality // the flags that it can carry
	base     Type
}

func define(name string, base Type, parts ...element) layout {
	l := layout{name: name, elements: parts, base: base}
	for _, e := range parts {
		l.size += elements[e].size
		l.quality |= elements[e].quality
	}
	return l
}

func (l *layout) has(e element) bool { return slices.Contains(l.elements, e) }
