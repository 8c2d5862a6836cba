package cycler

// Satellite returns twelve repeats of a discharge at C/2 for 500 s, a rest of
// 50 s and a charge at C/2 for 50 s. In two hours they remove 75 % of the capacity.
//
// It is from Liu, Chen and Zhang, "Life Prediction of Satellite Lithium Battery
// Based on Multi Time-Scale Extended Kalman Filter (EKF) Algorithm".
func Satellite() Protocol {
	return Protocol{{
		Repeat: 12,
		Steps: Protocol{
			{Drive: CRate(0.5), Duration: 500},
			{Duration: 50},
			{Drive: CRate(-0.5), Duration: 50},
		},
	}}
}
